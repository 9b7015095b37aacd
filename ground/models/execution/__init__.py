"""Where a model's runs take place: this process, local workers or a cluster."""

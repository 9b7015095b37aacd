"""Training: from studies to verified channels in a pack."""

"""From a state to an estimate. There is no socket here."""

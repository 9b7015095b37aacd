"""From outside names and units to a pack's states, for `replay` and both bridges."""

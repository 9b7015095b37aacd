"""Flying a scenario against the device under test, and keeping the trace."""

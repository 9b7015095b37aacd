"""HTML reports that open anywhere, with no network."""

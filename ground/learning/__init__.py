"""Active learning: one loop, and the parts that plug into it."""

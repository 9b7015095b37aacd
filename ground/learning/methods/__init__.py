"""The named active-learning methods, built of the parts in `ground.learning`."""

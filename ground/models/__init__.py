"""The black boxes that a study's modes draw on, and the machinery that runs them."""

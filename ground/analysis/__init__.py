"""Analysis of a study at one state."""

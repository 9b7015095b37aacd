"""A study's true models (functions, programs, tables and exchanges), and how they are run."""

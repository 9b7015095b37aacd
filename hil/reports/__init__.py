"""A verdict as people and CI read it: HTML, JSON and JUnit XML."""

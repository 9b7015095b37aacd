"""Inputs that have bounds only: their region, searches over it, and the convex index."""

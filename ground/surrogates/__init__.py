"""Kriging, warps, the choice among surrogates, and the space of their inputs."""

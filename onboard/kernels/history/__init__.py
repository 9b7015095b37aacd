"""Kernels of history fields. The tick calls none of them, so they are cached apart from it."""

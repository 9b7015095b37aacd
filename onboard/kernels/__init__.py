"""Numba kernels: functions of plain floats and arrays that allocate nothing.

Throughout, `e` is an `Engine`, `s` a `Surrogate`, `b` the number of a branch, and `u` a point of
standard normal space. g is the limit state function, and failure is g ≤ 0. The MPP is the most
probable point of failure, also called the design point.
"""

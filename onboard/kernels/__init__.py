"""Numba kernels: functions of plain floats and arrays that allocate nothing."""

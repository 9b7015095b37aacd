"""Kernels that update a channel from its sensors. Only a pack with sensors compiles them.

Throughout, `p` is a `Posterior`, `i` the number of a sensor, and φ the negative logarithm of the
posterior density of u, up to a constant. docs/sensors.md explains the method.
"""

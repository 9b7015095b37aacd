"""Benchmarks: one module for each thing measured."""

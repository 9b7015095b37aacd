"""Reliability methods on plain vectorised functions, which may be true models or surrogates."""

"""Judging a flight: requirements, the true model, verdicts and campaigns."""

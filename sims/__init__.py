"""Notional vehicles and structures, with the example studies beside them."""

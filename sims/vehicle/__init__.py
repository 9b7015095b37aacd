"""A notional hypersonic research vehicle: its surfaces, trim, stress and autopilot."""

"""Training a channel's sensors, and verifying it over simulated posteriors."""

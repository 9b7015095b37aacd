"""Training a channel's sensors, and verifying it over simulated posteriors.

`trainer` leads. It has `surrogates` fit and compress the sensors, `simulation` fly them, `trial`
call the true model at the posteriors, and `reference` check the flight's approximations.
"""

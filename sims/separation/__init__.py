"""Cold separation of two stages, after Nie et al. 2022, with notional masses and forces."""

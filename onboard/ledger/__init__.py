"""The ledger, which keeps a part's damage from flight to flight."""

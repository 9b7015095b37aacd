"""The ledger's error, which a command can catch without loading Numba."""


class LedgerError(ValueError):
    """A ledger that cannot be used. The message names the file and the cause."""

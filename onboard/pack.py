"""Reading a pack."""


class PackError(ValueError):
    """A pack cannot be used. The message names the file and the cause."""

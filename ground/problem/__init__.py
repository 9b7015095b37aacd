"""What every method of analysis is given, a `Problem`, and what it returns, an `Analysis`."""

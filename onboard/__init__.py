"""The flight side: reads a pack and turns flight states into failure probabilities."""

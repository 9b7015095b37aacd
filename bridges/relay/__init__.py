"""What both bridges share: the loop, the outside ports, and the link to the monitor."""

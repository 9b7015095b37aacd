"""MAVLink, with pymavlink: the live bridge, and the parts that `replay` needs for a .tlog."""

"""What a scenario describes: the monitor, the states, the faults and the requirements."""

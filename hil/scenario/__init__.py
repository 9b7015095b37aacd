"""What a scenario describes: the source of states, the sensors and the faults."""

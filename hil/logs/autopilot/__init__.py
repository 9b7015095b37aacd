"""The logs of autopilots and ground stations: .tlog, DataFlash .bin and .ulg."""

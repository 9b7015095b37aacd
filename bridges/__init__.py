"""Processes that join the monitor to the protocols of vehicles and control rooms."""

"""The monitor as a process: its loop, link, commands, health and checkpoint."""

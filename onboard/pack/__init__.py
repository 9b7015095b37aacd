"""The pack: its reader, the layout of its arrays, and what it says of each channel."""

"""Text, numbers, units, CSV and TOML, as people and programs really write them."""

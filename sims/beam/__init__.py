"""A clamped beam heated from above, by finite elements, after Yun, Chen and Cao 2016."""

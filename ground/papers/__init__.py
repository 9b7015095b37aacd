"""The cases of the five papers, to be run beside what the papers print."""

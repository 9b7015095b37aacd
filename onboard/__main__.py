"""`python -m onboard` is `betawatch-onboard`."""

from onboard.cli import main

main()

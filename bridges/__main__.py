"""`python -m bridges`, which is `betawatch-bridge`."""

from bridges.cli import main

main()

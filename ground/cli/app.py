"""The commands of `betawatch-ground`."""

from ground.cli.console import new_app

app = new_app("Analyse studies, train packs and watch a running monitor.")

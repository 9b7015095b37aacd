"""The commands of `betawatch-ground`."""

from ground.cli.console import new_app
from ground.cli.station import station
from ground.cli.keygen import keygen
from ground.cli.send import send

app = new_app("Analyse studies, train packs and watch a running monitor.")
app.command()(send)
app.command()(keygen)
app.command()(station)

"""The commands of `betawatch-ground`."""

from ground.cli.console import new_app
from ground.cli.keygen import keygen
from ground.cli.packs import inspect, verify
from ground.cli.send import send
from ground.cli.station import station
from ground.cli.train import train

app = new_app("Analyse studies, train packs and watch a running monitor.")
app.command()(send)
app.command()(keygen)
app.command()(station)
app.command()(train)
app.command()(inspect)
app.command()(verify)

"""The commands of `betawatch-ground`."""

from ground.cli.analyze import analyze
from ground.cli.console import new_app
from ground.cli.export import export
from ground.cli.init import init
from ground.cli.keygen import keygen
from ground.cli.life import ledger_app, life
from ground.cli.packs import inspect, verify
from ground.cli.reproduce import reproduce
from ground.cli.send import send
from ground.cli.station import station
from ground.cli.train import train

app = new_app("Analyse studies, train packs and watch a running monitor.")
for command in (init, analyze, send, keygen, station, train, inspect, verify, export, reproduce):
    app.command()(command)
app.command()(life)
app.add_typer(ledger_app, name="ledger")

"""The commands of `betawatch-hil`."""

from ground.cli.console import new_app
from hil.cli.bench import bench
from hil.cli.campaign import campaign
from hil.cli.replay import replay
from hil.cli.run import demo, run, suite

app = new_app("Test a monitor on the bench: fly scenarios, inject faults and replay logs.")
app.command()(demo)
app.command()(run)
app.command()(suite)
app.command()(campaign)
app.command()(replay)
app.command()(bench)

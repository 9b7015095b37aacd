"""Small studies typed as text, and monitors on packs trained from them."""

from textwrap import dedent

import ground
from onboard import Monitor

NORMAL = '{ dist = "normal", mean = 0, std = 1 }'
NO_HURRY = 1e9  # a budget in µs that a loaded test machine cannot miss


def write_study(folder, text, name="part"):
    path = folder / f"{name}.toml"
    path.write_text(dedent(text).replace("NORMAL", NORMAL), encoding="utf-8")
    return path


class Flown:
    """Trains one study, and answers states with its channel."""

    def __init__(self, study, folder, seed=0):
        self.pack = folder / "pack.bwp"
        self.result = ground.train(study, self.pack, seed=seed)
        self.method = self.result.channels[0].method
        self.monitor = Monitor(self.pack, budget_us=NO_HURRY)
        self.time = 0.0

    def __call__(self, **state):
        self.time += 0.01
        (channel,) = self.monitor.update(state, self.time).channels.values()
        return channel


def fly(folder, text):
    return Flown(write_study(folder, text), folder)

"""Flies a pack with whichever betawatch is on the path. It is a script, and uses released names.

Each line in is a JSON list of seconds between states, and states. Each line out has, for each
state, the µs taken to update the monitor and read its answer, and every channel's index.
"""

import gc
import json
import sys
from itertools import count
from time import perf_counter, sleep

from onboard import Monitor

STEP = 0.01  # s between timestamps, however the states are paced


def main(pack: str, budget_us: str) -> None:
    monitor, clock = Monitor(pack, float(budget_us)), count(0.0, STEP)
    gc.disable()  # as in the service
    for line in sys.stdin:
        period, states = json.loads(line)
        times, indices, due = [], [], perf_counter()
        for state, timestamp in zip(states, clock, strict=False):
            if period:
                due += period
                sleep(max(due - perf_counter(), 0.0))
            start = perf_counter()
            channels = monitor.update(state, timestamp).channels
            answers = [(name, c.alarm, c.beta, c.eta) for name, c in channels.items()]
            times.append(1e6 * (perf_counter() - start))
            indices.append([eta if beta is None else beta for _, _, beta, eta in answers])
        print(json.dumps([times, indices]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

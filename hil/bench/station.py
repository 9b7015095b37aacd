"""The station behind a monitor at 1 kHz, with a browser open: lag, memory and recorder loss.

Run `python -m hil.bench.station PACK --minutes 10`. It needs Linux, Chromium and Playwright.
"""

import math
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import typer
import zmq
from playwright.sync_api import Page

from ground.cli.console import new_app, run
from ground.station import launch
from ground.station.recording import Recording
from ground.station.slices import KEPT, SLICE
from hil.bench.browser import chromium
from hil.bench.usage import cpu_seconds, resident_mib
from hil.rig.device.process import MonitorProcess
from onboard.pack.reader import read_pack
from onboard.transport import client, wire

MAX_LAG = 0.5  # s; the default time after which a state is stale
MAX_GROWTH_MIB = 5.0  # once the history is full; leaves room for the allocator's own swings
SAMPLES = 10  # readings of memory in a run

# The age of each vehicle time at the moment when the next one is painted over it.
WATCH_LAG = """epoch => {
  const clock = document.getElementById("timestamp");
  let shown = parseFloat(clock.textContent);
  Object.assign(window, {lags: [], blanks: 0});
  new MutationObserver(() => {
    const [old, next] = [shown, parseFloat(clock.textContent)];
    if (Number.isNaN(next)) blanks++; else shown = next;
    if (!Number.isNaN(old)) requestAnimationFrame(() => lags.push(Date.now() / 1000 - epoch - old));
  }).observe(clock, {childList: true});
}"""


@dataclass(frozen=True)
class StationSoak:
    """Lags in seconds; memory in MiB at each tenth of the run; messages by their serials."""

    seconds: float
    lags: list[float]
    blanks: int
    station_memory: list[float]
    page_memory: list[float]
    station_cpu: float
    published: int
    recorded: int
    counted_lost: int

    @property
    def growth(self) -> float | None:
        """The most that station or page grew once the history was full; None in a short run."""
        full = math.ceil(KEPT * SLICE / self.seconds * SAMPLES) - 1
        if full >= SAMPLES - 1:
            return None
        return max(sizes[-1] - sizes[full] for sizes in (self.station_memory, self.page_memory))

    @property
    def passed(self) -> bool:
        accounted = self.recorded + self.counted_lost == self.published
        live = not self.blanks and max(self.lags, default=math.inf) <= MAX_LAG
        return accounted and live and (self.growth or 0.0) <= MAX_GROWTH_MIB


def soak(pack: Path, seconds: float, rate: float) -> StationSoak:
    stop, epoch = threading.Event(), time.time()
    read_pack(pack)
    with TemporaryDirectory() as scratch, closing(MonitorProcess(pack, [])) as monitor:
        endpoint = monitor.wait_until_ready()
        record = Path(scratch, "soak.mcap")
        feed = threading.Thread(target=_feed, args=(pack, endpoint.state, rate, epoch, stop))
        with launch(endpoint.publish, pack, record) as station, chromium() as browser:
            page = browser.new_page(viewport={"width": 1920, "height": 1080})
            page.goto(station.url)
            feed.start()
            try:
                page.locator("#timestamp", has_text=" s").wait_for()
                page.wait_for_timeout(2000)
                page.evaluate(WATCH_LAG, epoch)
                pid, lags, resident, heap = station.process.pid, [], [], []
                cpu, began = cpu_seconds(pid), time.monotonic()
                for _ in range(SAMPLES):
                    page.wait_for_timeout(1000 * seconds / SAMPLES)
                    lags += page.evaluate("lags.splice(0)")
                    resident.append(resident_mib(pid))
                    heap.append(_heap(page))
                cpu = (cpu_seconds(pid) - cpu) / (time.monotonic() - began)
                blanks = page.evaluate("blanks")
            finally:
                stop.set()
                feed.join()
        return StationSoak(seconds, lags, blanks, resident, heap, cpu, *_audit(Recording(record)))


def _feed(pack: Path, address: str, rate: float, epoch: float, stop: threading.Event) -> None:
    """Swing every field across the middle of its range, each at a period of its own."""
    fields = {field.name: field for spec in read_pack(pack).channels for field in spec.fields}
    with client.Context() as context, client.connect(context, zmq.PUB, address) as socket:
        start, seq = time.monotonic(), 0
        while not stop.is_set():
            now = time.time() - epoch
            state = {
                name: f.lower + (f.upper - f.lower) * (0.5 + 0.3 * math.sin(now / (3 + place)))
                for place, (name, f) in enumerate(fields.items())
            }
            socket.send_multipart([wire.STATE, wire.encode_state(seq, now, state)])
            seq += 1
            time.sleep(max(0.0, start + seq / rate - time.monotonic()))


def _audit(recording: Recording) -> tuple[int, int, int]:
    """The messages that the serials span, those in the file, and those it says it lost."""
    first, last, recorded, lost = None, 0, 0, 0
    for entry in recording.entries("estimate", "health", "event", "loss"):
        if entry.topic == "loss":
            lost = entry.message["total"]
        else:
            last = entry.message["serial"]
            first = last if first is None else first
            recorded += 1
    return last - (first or 0) + 1, recorded, lost


def _heap(page: Page) -> float:
    session = page.context.new_cdp_session(page)
    session.send("HeapProfiler.collectGarbage")
    used = session.send("Runtime.getHeapUsage")["usedSize"]
    session.detach()
    return used / 2**20


def main(pack: Path, minutes: float = 10.0, rate: float = 1000.0) -> None:
    """Exits with 1 if the page lagged or went blank, memory grew, or a loss went uncounted."""
    found = soak(pack, 60 * minutes, rate)
    p50, p99, worst = np.percentile(found.lags or [math.nan], [50, 99, 100])
    print(f"page lag, s        p50 {p50:.2f}, p99 {p99:.2f}, max {worst:.2f}")
    print(f"page went blank    {found.blanks} times")
    print("station, MiB      ", *(f"{size:.1f}" for size in found.station_memory))
    print("page's heap, MiB  ", *(f"{size:.1f}" for size in found.page_memory))
    growth = "too short a run to say" if found.growth is None else f"{found.growth:.1f}"
    print(f"growth, MiB        {growth}, once the history is full")
    print(f"station's CPU      {found.station_cpu:.0%} of a core")
    print(
        f"messages           {found.published:,} published, {found.recorded:,} recorded, "
        f"{found.counted_lost:,} counted as lost"
    )
    raise typer.Exit(0 if found.passed else 1)


if __name__ == "__main__":
    app = new_app(__doc__)
    app.command()(main)
    run(app)

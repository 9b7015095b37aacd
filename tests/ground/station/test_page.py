"""The page in headless Chromium, with a real station and a real monitor behind it.

The ramp pack has beta = 7 - load with an error of 0.125, caution at 3 and warning at 2.
"""

import shutil
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from support.ramp import loaded
from support.running_monitor import PATIENCE, RunningMonitor, write_ramp_pack

from ground.station import launch
from ground.station.recording import Recording
from hil.bench.browser import chromium

TAG = "<img src=x onerror=alert(1)>"
SAMPLE = Path(__file__).parents[2] / "samples" / "recording-v1.mcap"

expect.set_options(timeout=1000 * PATIENCE)


class Tab:
    """A page, with every complaint that it made and every address that it asked for."""

    def __init__(self, browser, url):
        self.page = page = browser.new_page(viewport={"width": 1280, "height": 720})
        self.errors, self.urls = [], []
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("dialog", lambda dialog: self.errors.append(dialog.message))
        for event in ("request", "websocket"):
            page.on(event, lambda request: self.urls.append(request.url))
        page.goto(url)

    def __getitem__(self, selector):
        return expect(self.page.locator(selector))

    def assert_clean(self):
        assert self.errors == []
        assert {urlsplit(url).hostname for url in self.urls} == {"127.0.0.1"}


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    with chromium() as browser:
        yield browser


@contextmanager
def feeding(monitor, state):
    """Send `state`, as it is at each moment, fifty times a second."""
    stop = threading.Event()

    def feed():
        while not stop.wait(0.02):
            monitor.send(dict(state))

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_a_flight_from_normal_to_link_lost_and_back_and_then_the_station_dies(browser, tmp_path):
    pack, record = write_ramp_pack(tmp_path / "ramp.bwp", TAG), tmp_path / "flight.mcap"
    state = loaded(4.505)
    with RunningMonitor(pack) as monitor, launch(monitor.ready["publish"], pack, record) as station:
        tab = Tab(browser, station.url)
        with feeding(monitor, state):
            tab["#banner"].to_have_text("NORMAL")
            tab["#stale-overlay"].to_have_css("opacity", "0")
            tab[".tile .name"].to_have_text(TAG)
            tab[".tile .value"].to_have_text("4.50")
            tab["#map-caption"].to_have_text("Worst-case β")
            tab["#health"].to_contain_text(monitor.ready["pack"][:12])
            state |= loaded(1.505)
            tab["#banner"].to_have_text(f"WARNING: {TAG}")
            tab[".tile .value"].to_have_text("1.50")
            state["load"] = 11.0
            tab[".tile .fault"].to_have_text("OUTSIDE ENVELOPE")
            state["load"] = None
            tab[".tile .fault"].to_have_text("INVALID")
        tab[".tile .fault"].to_have_text("STALE")
        tab[".tile .word"].to_have_text("WARNING")

        monitor.process.kill()
        tab["#banner"].to_have_text("LINK LOST · last seen in WARNING")
        tab[".tile .value"].to_have_text("—")
        late = Tab(browser, station.url)
        late["#events"].to_contain_text(f"{TAG}: normal to warning")
        late["img"].to_have_count(0)
        late.assert_clean()
        late.page.close()

        again = RunningMonitor(pack, "--publish", monitor.ready["publish"])
        with again, feeding(again, loaded(5.505)):
            tab["#banner"].to_have_text("NORMAL")
            tab[".tile .value"].to_have_text("5.50")
            tab.assert_clean()
            station.process.kill()
            tab["#stale-overlay"].to_have_css("opacity", "1")
            tab["#banner"].to_have_text("STATION LOST")
            tab[".tile .value"].to_have_text("")
            with launch(again.ready["publish"], port=urlsplit(station.url).port):
                tab[".tile .value"].to_have_text("5.50")
                tab["#stale-overlay"].to_have_css("opacity", "0")
                tab.page.close()

    betas = {round(e["channels"][TAG].get("beta", 0), 3) for e in Recording(record).estimates()}
    assert betas >= {4.505, 1.505}


def test_a_recording_plays_and_seeks(browser, capfd):
    """The sample is in warning from 2 s to 3 s, and normal before."""
    with launch(None, arguments=(str(SAMPLE),)) as station:
        tab = Tab(browser, station.url)
        tab["#play"].to_have_text("Play")  # it ran to its end
        for position, banner in (("2.5", "WARNING: spar"), ("0.5", "NORMAL")):
            tab.page.locator("#seek").fill(position)
            tab["#position"].to_contain_text(f"{position} /")
            tab["#banner"].to_have_text(banner)
        tab["#events"].not_to_contain_text("to warning")
        tab.page.locator("#play").click()
        tab["#events"].to_contain_text("to warning")
        tab.assert_clean()
    assert (station.process.returncode, capfd.readouterr().err) == (0, "")  # with the page open
    tab.page.close()

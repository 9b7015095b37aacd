"""Playing a recording, and what a page is told of it."""

import asyncio
import json

import pytest
from support import telemetry

from ground.errors import InputError
from ground.station.playback import Playback
from ground.station.recording import Recorder, Recording
from ground.station.slices import KEPT
from ground.station.viewer import Viewer
from onboard import Alarm

EPOCH = 1.8e9
LENGTH = 400  # s; longer than the history that a page keeps


def record(path, timed):
    with Recorder(path) as recorder:
        for seconds, topic, message in timed:
            recorder.write(topic, message, EPOCH + seconds)
    return Recording(path)


def flight():
    """Two estimates a second, with beta = 5 - t / 400, and a warning of 1 ms at 100.25 s."""
    for second in range(LENGTH):
        yield second, "health", telemetry.health(second + 1.0)
        spar = telemetry.channel(5 - second / LENGTH)
        yield second, "estimate", telemetry.estimate(spar=spar)
        if second == 100:
            yield 100.25, "estimate", telemetry.estimate(spar=telemetry.channel(1.0, Alarm.WARNING))
            yield 100.25, "event", telemetry.event("spar: normal to warning", alarm=2)
            yield 100.251, "estimate", telemetry.estimate(spar=spar)
        yield second + 0.5, "estimate", telemetry.estimate(spar=spar)


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    return Playback(record(tmp_path_factory.mktemp("playback") / "f.mcap", flight()))


@pytest.fixture
def playback(loaded):
    loaded.control({"seek": 0, "playing": False, "speed": 1})
    return loaded


def seek(playback, viewer, position):
    playback.control({"seek": position})
    return json.loads(viewer.update())


def test_seeking_shows_that_moment_and_nothing_later(playback):
    viewer = Viewer(playback, None)
    late, early = seek(playback, viewer, 200.2), seek(playback, viewer, 40.2)
    assert [update["picture"]["tiles"][0]["value"] for update in (late, early)] == ["4.50", "4.90"]
    assert [event["text"] for event in late["events"]] == ["spar: normal to warning"]
    assert (early["reset"], early["events"], len(early["slices"])) == (True, [], 403)


def test_a_page_gets_each_slice_once_and_a_late_page_the_history(playback):
    viewer = Viewer(playback, None)
    steps = [seek(playback, viewer, position) for position in (1, 1, 1.5, 350)]
    assert [(len(update["slices"]), update["reset"]) for update in steps] == [
        (11, True),
        (0, False),
        (5, False),
        (KEPT, True),
    ]
    assert json.loads(Viewer(playback, None).update())["slices"] == steps[-1]["slices"]
    assert min(item["channels"]["spar"]["range"][0] for item in steps[-1]["slices"]) == 1.0


def test_the_seek_bar_marks_the_briefest_alarm(playback):
    (period,) = (s for s in playback.greeting()["overview"] if s["level"] != "normal")
    assert period == {"level": "warning", "from": pytest.approx(100.2), "to": pytest.approx(100.3)}


def test_it_stops_at_the_end_and_plays_again_from_the_start(playback):
    async def play_out():
        playing = asyncio.create_task(playback.run())
        while playback.status()["playback"]["playing"]:
            await asyncio.sleep(0.01)
        playing.cancel()

    playback.control({"seek": LENGTH - 2, "playing": True, "speed": 16})
    asyncio.run(asyncio.wait_for(play_out(), 60))
    assert playback.status()["playback"]["position"] == pytest.approx(LENGTH - 0.5, abs=0.11)
    playback.control({"playing": True})
    assert playback.head == 0


@pytest.mark.parametrize("junk", [None, "3", [], {}, -5, 1e300])
def test_controls_that_make_no_sense_change_nothing(playback, junk):
    before = playback.status()
    playback.control({"seek": junk, "speed": junk, "playing": junk})
    assert playback.status() == before


@pytest.mark.parametrize(
    ("times", "cause"), [([], "holds no message"), ([0, 25 * 3600], "longer than the 24 hours")]
)
def test_recordings_that_cannot_be_played_are_refused(tmp_path, times, cause):
    recording = record(tmp_path / "f.mcap", [(t, "health", telemetry.health()) for t in times])
    with pytest.raises(InputError, match=cause):
        Playback(recording)

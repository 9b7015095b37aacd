import pytest
from support.bench import bench, report, write_scenario

from hil.verification.campaign import FlightResult, tally
from hil.verification.checks import Finding
from hil.verification.verdict import Check


def flights(*findings):
    return [FlightResult(i, (Check("k", "t", f),), "") for i, f in enumerate(findings, 1)]


PASSED, FAILED, UNTESTED = Finding(True, ""), Finding(False, ""), Finding(None, "", exercised=False)


def test_bounds_count_only_flights_that_had_an_occasion():
    (rate,) = tally(flights(*[PASSED] * 120, *[UNTESTED] * 80), tolerated=0)
    assert (rate.outcome, rate.occasions) == ("pass", 120)
    assert rate.bounds == pytest.approx((0, 1 - 0.025 ** (1 / 120)))  # (1 - p)ⁿ = 2.5%


def test_a_requirement_that_was_never_put_to_the_test_fails():
    assert tally(flights(UNTESTED, UNTESTED), tolerated=0)[0].outcome == "fail"


def test_what_lockstep_cannot_measure_is_skipped():
    assert tally(flights(Finding(None, "")), tolerated=0)[0].outcome == "skip"


@pytest.mark.heavy
def test_flights_that_needed_no_alarm_neither_pass_nor_fail_a_campaign(tmp_path, pack):
    text = """
    rate = 20
    reference.spar = { points = 4, samples = 1024 }
    requirements = [{ kind = "no-missed-alarm", channel = "spar" }]
    campaign = { flights = 24, vary = { "source.fields.load" = [1, 9] } }
    """
    source = '[source]\nkind = "profile"\nduration = 0.1\nfields = { load = 2, heat = 0 }'
    scenario = write_scenario(tmp_path, text, source)
    assert bench("campaign", scenario, "--workers=1", "-o", tmp_path) == 0
    summary = report(tmp_path, "dip-campaign")
    loads = [flight["values"]["source.fields.load"] for flight in summary["flights"]]
    found = [flight["outcomes"] for flight in summary["flights"]]
    for load, outcomes in zip(loads, found, strict=True):
        if abs(load - 5) > 0.05:  # a warning is due from 5, give or take the reference's error
            assert outcomes == ["pass" if load > 5 else "skip"]
    assert 0 < summary["requirements"][0]["occasions"] == found.count(["pass"]) < 24


@pytest.mark.parametrize(("tolerated", "outcome"), [(0.2, "fail"), (0.25, "pass")])
def test_failures_may_be_tolerated(tolerated, outcome):
    assert tally(flights(PASSED, FAILED, PASSED, PASSED), tolerated)[0].outcome == outcome


@pytest.mark.heavy
def test_a_campaign_finds_the_flights_that_miss_and_one_can_be_repeated_alone(tmp_path, pack):
    text = """
    rate = 50
    faults = [{ kind = "freeze", field = "load", start = 0.5, end = 1.5 }]
    sensors.load.noise = 0.001
    reference.spar = { points = 4, samples = 1024 }
    requirements = [{ kind = "no-missed-alarm", channel = "spar" }]
    campaign = { flights = 16, vary = { "faults[1].start" = [0.3, 1] } }
    """
    scenario = write_scenario(tmp_path, text)
    assert bench("campaign", scenario, "--workers=2", "-o", tmp_path) == 1
    summary = report(tmp_path, "dip-campaign")
    # The alarm rises when 7 - load - 0.125 reaches 2, which the frame of 0.72 s is the first to do.
    early = [f["flight"] for f in summary["flights"] if f["values"]["faults[1].start"] <= 0.70]
    assert 0 < len(early) < 16
    assert summary["requirements"][0]["failed"] == early

    bench("run", scenario, "--lockstep", "--flight=8", "-o", tmp_path)
    alone = report(tmp_path, "dip-8")
    assert alone["estimates_digest"] == summary["flights"][7]["estimates_digest"]

"""The FMUs, as FMPy and libcosim import them."""

import math
import sys
import zipfile
from contextlib import contextmanager

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.simulation import instantiate_fmu
from fmpy.validation import validate_fmu
from support import exports
from support.exports import STRICT, need, run
from support.running_monitor import write_ramp_pack
from support.solvers import ground

from ground.export.fmu import fmu_archive
from onboard.estimate import Alarm, Status

STEP = 0.01
LOADS = [2.5, 2.6, 4.0, 5.5, 6.5, 6.6, math.nan, 6.0, 4.0, 2.5, 2.4, 2.3, 2.2, 9.0, 2.1, *[2.0] * 7]
KEYS = ("status", "alarm", "beta", "beta_error", "beta_lower", "pf_upper")


@pytest.fixture(scope="module")
def fmus(featured, tmp_path_factory):
    need("cc")
    paths = {fmi: tmp_path_factory.mktemp("fmu") / "a.fmu" for fmi in (2, 3)}
    for fmi, path in paths.items():
        path.write_bytes(fmu_archive(featured, fmi))
    return paths


@pytest.fixture(params=[2, 3])
def fmu(request, fmus):
    return fmus[request.param]


@pytest.fixture(scope="module")
def expected(featured):
    """The Python monitor's answers to `LOADS`."""
    featured.monitor.reset()
    states = ({"load": load, "flap": 25.1, "heat": 70.0} for load in LOADS)
    spars = [featured.monitor.update(s, i * STEP).channels["spar"] for i, s in enumerate(states)]
    assert {spar.alarm for spar in spars} == set(Alarm)
    return np.array([[getattr(spar, key) for key in KEYS] for spar in spars], dtype=float)


class Instance:
    def __init__(self, path, folder):
        description = fmpy.read_model_description(str(path))
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.fmu = instantiate_fmu(str(fmpy.extract(str(path), str(folder))), description)
        if description.fmiVersion == "2.0":
            self.fmu.setupExperiment(startTime=0.0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def set(self, **values):
        for name, value in values.items():
            variable = self.variables[name]
            getattr(self.fmu, f"set{variable.type}")([variable.valueReference], [value])

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0]


@contextmanager
def started(path, folder):
    instance = Instance(path, folder)
    try:
        yield instance
    finally:
        instance.fmu.freeInstance()


def test_fmpy_validates_it_and_simulates_the_monitors_answers(fmu, expected):
    assert validate_fmu(str(fmu)) == []
    signal = np.array([*zip(STEP * np.arange(len(LOADS)), LOADS, strict=True)], "f8,f8")
    signal = signal[~np.isnan(LOADS)][:6]  # FMPy would interpolate a NaN into its neighbours
    signal.dtype.names = ("time", "load")
    result = fmpy.simulate_fmu(
        str(fmu),
        stop_time=6 * STEP,
        output_interval=STEP,
        input=signal,
        start_values={"flap": 25.1, "heat": 70.0},
    )
    found = np.column_stack([result[f"spar.{key}"] for key in KEYS])
    np.testing.assert_allclose(found[1:], expected[:6], rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(result["panel.eta"], 6.0)


def test_outputs_answer_new_inputs_at_once_and_reading_counts_no_frame(fmu, expected, tmp_path):
    with started(fmu, tmp_path) as instance:
        for i, load in enumerate(LOADS):
            for value in (9.9, load):
                instance.set(load=value, flap=25.1, heat=70.0)
                before = [instance[f"spar.{key}"] for key in KEYS]
            instance.fmu.doStep(i * STEP, STEP)
            np.testing.assert_array_equal([instance[f"spar.{key}"] for key in KEYS], before)
            np.testing.assert_allclose(before, expected[i], rtol=1e-4, atol=1e-5)
        assert instance["suspect.load"] == 1


def test_there_is_no_number_for_an_unconnected_flagged_or_outside_input(fmu, tmp_path):
    with started(fmu, tmp_path) as instance:
        for inputs, status in [
            ({}, Status.OUTSIDE),
            ({"load": 10.3, "flap": 0.0}, Status.CLIPPED),  # 10.3 rounds up in single precision
            ({"load": 10.3 + 1e-9}, Status.OUTSIDE),
            ({"load": 1e300}, Status.OUTSIDE),
            ({"load": 2.5, "phase": 1}, Status.OK),
            ({"phase": -1}, Status.INACTIVE),
            ({"phase": 0, "valid": False}, Status.INVALID),
        ]:
            instance.set(**inputs)
            assert instance["spar.status"] == status
            assert math.isnan(instance["spar.beta"]) == (status >= Status.OUTSIDE)
        with pytest.raises(FMICallException):
            instance.set(**{"spar.beta": 9.0})


def test_a_saved_state_and_a_reset_take_the_alarm_back(fmu, tmp_path):
    with started(fmu, tmp_path) as instance:
        instance.set(heat=70.0)
        instance.fmu.doStep(0.0, STEP)
        saved = instance.fmu.getFMUState()
        instance.set(heat=27.0)
        instance.fmu.doStep(STEP, STEP)
        assert instance["panel.alarm"] == Alarm.WARNING
        instance.fmu.setFMUState(saved)
        instance.fmu.freeFMUState(saved)
        assert instance["panel.alarm"] == Alarm.NORMAL
        assert instance["panel.headroom.heat.down"] == pytest.approx(40, abs=1e-3)
        instance.fmu.reset()
        assert instance["panel.alarm"] == Alarm.UNKNOWN


def test_units_have_their_size_in_si(fmu):
    description = fmpy.read_model_description(str(fmu))
    units = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    assert (units["kN"].kg, units["kN"].m, units["kN"].s, units["kN"].factor) == (1, 1, -2, 1000)
    assert (units["deg"].rad, units["deg"].factor) == (1, pytest.approx(math.pi / 180))
    assert (units["degC"].K, units["degC"].offset) == (1, 273.15)


@pytest.mark.parametrize("fmi", [2, 3])
def test_without_a_compiler_it_has_clean_sources_and_names_stay_text(fmi, tmp_path, monkeypatch):
    need("cc")
    monkeypatch.setenv("CC", str(tmp_path / "none"))
    (path := tmp_path / "a.fmu").write_bytes(fmu_archive(exports.awkward_names(), fmi, "odd"))
    assert validate_fmu(str(path)) == []
    names = {variable.name for variable in fmpy.read_model_description(str(path)).modelVariables}
    assert names >= {*exports.AWKWARD, *(f"{name}.beta" for name in exports.AWKWARD)}
    assert fmpy.supported_platforms(str(path)) == ["c-code"]
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    headers = f"-I{fmpy.__path__[0]}/c-code"
    run("cc", "-std=c99", "-fsyntax-only", *STRICT, headers, *tmp_path.glob("sources/*.c"))


def test_export_writes_the_version_that_is_asked_for(tmp_path, capsys, monkeypatch):
    need("cc")
    pack, path = write_ramp_pack(tmp_path / "a.bwp"), tmp_path / "a.fmu"
    assert ground(capsys, "export", pack, "--fmu", path, "--fmi", 3)[0] == 0
    assert fmpy.read_model_description(str(path)).fmiVersion == "3.0"
    monkeypatch.setitem(sys.modules, "fmpy", None)
    code, _, err = ground(capsys, "export", pack, "--fmu", path)
    assert code == 2
    assert "[fmu]" in err


@pytest.mark.heavy
def test_libcosim_agrees(fmus, expected):
    pytest.importorskip("libcosimpy")
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimManipulator import CosimManipulator
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    execution = CosimExecution.from_step_size(round(STEP * 1e9))
    slave = execution.add_local_slave(CosimLocalSlave(str(fmus[2]), "monitor"))
    inputs, outputs = CosimManipulator.create_override(), CosimObserver.create_last_value()
    execution.add_manipulator(inputs)
    execution.add_observer(outputs)
    reference = {v.name.decode(): v.reference for v in execution.slave_variables(slave)}
    fields = [reference[name] for name in ("load", "flap", "heat")]
    wanted = [reference[f"spar.{key}"] for key in KEYS]
    for load, row in zip(LOADS, expected, strict=True):
        inputs.slave_real_values(slave, fields, [load, 25.1, 70.0])
        execution.step()
        found = outputs.last_integer_values(slave, wanted[:2])
        found += outputs.last_real_values(slave, wanted[2:])
        np.testing.assert_allclose(found, row, rtol=1e-4, atol=1e-5)

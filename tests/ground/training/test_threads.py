import numpy as np
import pytest
from support.trained import write_study

import ground
from ground.training.threads import map_in_threads


def test_the_callers_error_settings_hold_in_the_threads():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        list(map_in_threads(np.reciprocal, [1.0, 0.0]))


def test_a_pack_is_the_same_on_any_number_of_cores(tmp_path, monkeypatch):
    study = write_study(
        tmp_path,
        """
        variables = { x = NORMAL, y = NORMAL }
        state.load.range = [0, 3]
        modes.m.g = "4 - load - x + 0.1 * y**2"
        """,
    )
    for cores in (1, 3):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        ground.train(study, tmp_path / f"{cores}.bwp")
    assert (tmp_path / "1.bwp").read_bytes() == (tmp_path / "3.bwp").read_bytes()

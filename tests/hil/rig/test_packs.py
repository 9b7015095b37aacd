import pytest
from support.trained import write_study

from ground.study import load_study
from hil.rig import packs
from hil.rig.packs import cached_pack
from onboard import Monitor

STUDY = """
variables.x = NORMAL
state.load.range = [0, 4]
models.m = { python = "model.py:margin", outputs = ["margin"] }
modes.m.g = "margin"
"""


def train(folder, strength):
    """The pack, its beta with no load, and whether it had to be trained."""
    (folder / "model.py").write_text(f"def margin(x, load): return {strength} - load + x\n")
    stages = []
    study = load_study(write_study(folder, STUDY))
    pack = cached_pack([study], folder, lambda _, stage: stages.append(stage))
    return pack, Monitor(pack, 1e9).update({"load": 0}, 0).channels["part"].beta, bool(stages)


def test_a_pack_is_trained_again_only_if_its_model_changed_or_it_was_damaged(tmp_path, pack_cache):
    pack, beta, trained = train(tmp_path, "5")
    assert (beta, trained) == (pytest.approx(5, abs=0.02), True)
    assert pack.is_relative_to(pack_cache)
    assert train(tmp_path, "5") == (pack, beta, False)
    pack.write_bytes(pack.read_bytes()[:-1])
    assert train(tmp_path, "5") == (pack, beta, True)
    assert train(tmp_path, "4.0")[1:] == (pytest.approx(4, abs=0.02), True)


@pytest.mark.parametrize(
    "edited", ["ground/reliability/form.py", "ground/study/study.py", "onboard/pack/layout.py"]
)
def test_an_edit_to_any_code_that_training_runs_changes_the_key(tmp_path, monkeypatch, edited):
    monkeypatch.setattr(packs, "_folder", lambda package: tmp_path.joinpath(*package.split(".")))
    (source := tmp_path / edited).parent.mkdir(parents=True)
    source.write_text("A = 1")
    before = packs._key([])
    source.write_text("A = 2")
    assert packs._key([]) != before


def test_without_a_cache_the_pack_goes_beside_the_reports(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BETAWATCH_CACHE", str(tmp_path / "file"))
    assert train(tmp_path, "3")[0].parent == tmp_path

import pytest
from support.trained import write_study

from ground import InputError
from ground.study import load_study
from hil.rig import packs
from hil.rig.packs import cached_pack, cached_pack_on_two_cores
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


def two_studies(folder, second="6 - load + x"):
    studies = []
    for name, margin in (("spar", "5 - load + x"), ("rib", second)):
        (path := folder / f"{name}.toml").write_text(
            'version = 1\nvariables.x = { dist = "normal", mean = 0, std = 1 }\n'
            'state.load.range = [0, 4]\nmodes.m.g = "margin"\n'
            f'models.m = {{ python = "{name}.py:margin", outputs = ["margin"] }}\n'
        )
        (folder / f"{name}.py").write_text(f"def margin(x, load): return {margin}\n")
        studies.append(load_study(path))
    return studies


@pytest.mark.heavy
def test_two_cores_give_the_pack_that_one_does(tmp_path, monkeypatch):
    studies, reported, trained_here = two_studies(tmp_path), set(), []
    real = packs.train
    real(studies, tmp_path / "whole.bwp")

    def spy(studies, *arguments, **options):
        trained_here.extend(study.name for study in studies)
        real(studies, *arguments, **options)

    monkeypatch.setattr(packs, "train", spy)
    pack = cached_pack_on_two_cores(studies, tmp_path, lambda name, _: reported.add(name))
    assert pack.read_bytes() == (tmp_path / "whole.bwp").read_bytes()
    assert (trained_here, reported) == (["spar"], {"spar", "rib"})


def test_a_failure_on_the_other_core_gives_the_usual_error(tmp_path):
    with pytest.raises(InputError, match="rib"):
        cached_pack_on_two_cores(two_studies(tmp_path, "undefined"), tmp_path, lambda *_: None)

import pytest
from support import solvers
from support.trained import write_study

import ground


@pytest.fixture
def analyze(tmp_path):
    """`ground.analyze` of a study typed as text, where NORMAL is a standard normal."""

    def run(text, method="auto", **options):
        return ground.analyze(write_study(tmp_path, text), method, **options)

    return run


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """The exit code, stdout and stderr of `betawatch-ground analyze` on such a study."""

    def run(text, *arguments):
        return solvers.ground(capsys, "analyze", write_study(tmp_path, text).name, *arguments)

    monkeypatch.chdir(tmp_path)
    return run

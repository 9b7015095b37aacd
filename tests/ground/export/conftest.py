import pytest
from support import exports
from support.example_studies import example

from ground.export.c_folder import write_folder
from ground.export.exported import Export
from hil.rig.packs import cached_pack
from onboard.pack.reader import read_pack


@pytest.fixture(scope="session")
def featured():
    return exports.every_feature()


@pytest.fixture(scope="session")
def featured_library(featured, tmp_path_factory):
    return exports.compiled(featured, tmp_path_factory.mktemp("featured"))


@pytest.fixture(scope="session")
def example_export(tmp_path_factory):
    """By the study's name. Its pack is kept in the bench's cache."""
    made = {}

    def export(name):
        if name not in made:
            pack = cached_pack([example(name)], tmp_path_factory.mktemp("pack"))
            made[name] = Export.of(read_pack(pack))
        return made[name]

    return export


@pytest.fixture
def folder(request, featured, example_export, tmp_path):
    """An exported folder, of an example study or of the pack with every feature."""
    write_folder(
        featured if request.param == "featured" else example_export(request.param), tmp_path
    )
    return tmp_path

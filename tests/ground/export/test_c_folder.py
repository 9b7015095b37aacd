"""The exported folder, as its user builds it, and the command that writes it."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import exports, history_packs, linear_packs
from support.exports import STRICT, need, run
from support.running_monitor import write_ramp_pack
from support.solvers import ground

from ground.export.c_folder import write_folder
from ground.export.exported import Export
from ground.export.names import c_string
from ground.training.pack_writer import encode_pack
from onboard.pack.reader import read_pack

FEATURED = pytest.mark.parametrize("folder", ["featured"], indirect=True)


def make(folder, *targets):
    need("make", "cc")
    return run("make", "-C", folder, f"CFLAGS={' '.join(STRICT)}", *targets)


def test_export_writes_a_folder_that_builds_and_answers(tmp_path, capsys):
    pack, folder = write_ramp_pack(tmp_path / "a.bwp"), tmp_path / "new" / "c"
    code, out, _ = ground(capsys, "export", pack, "--c", folder, "--prefix", "wing_2")
    assert code == 0
    assert "no pf_mission" in out
    assert f"pack {read_pack(pack).digest}" in make(folder, "all", "check")
    example = folder / "build/example"
    assert run(example, "load=4.5", "heat=0") == "spar: ok, alarm caution, index 2.500 +- 0.125\n"
    assert run(example, "load=4.5") == "spar: invalid, alarm unknown\n"
    for path in folder.rglob("*.[ch]"):
        assert not re.search("bw_", path.read_text(), re.I), path


@FEATURED
def test_the_library_has_no_variable_and_calls_only_arithmetic(folder):
    need("nm")
    make(folder, "check", "CFLAGS=-fno-pic -fno-stack-protector", "LDFLAGS=-no-pie")
    symbols = re.findall(r" (\w) (\S+)$", run("nm", folder / "build/libbw_monitor.a"), re.M)
    assert {kind for kind, _ in symbols} <= set("TtRrU")
    foreign = {name for kind, name in symbols if kind.isupper() and not name.startswith("bw_")}
    assert {"erfcf"} <= foreign <= {"erfcf", "memcpy", "memset"}


@pytest.mark.heavy
@FEATURED
@pytest.mark.parametrize(
    ("source", "old", "new", "complaint"),
    [
        ("bw_data.c", "10000.0", "10001.0", "the tables are damaged"),
        ("bw_data.c", ".caution = 3.0f", ".caution = 9.0f", "at step"),
        ("bw_monitor.c", "0.5f * erfcf", "erfcf", "at step"),
        ("bw_table.c", "*= 1.0f - fraction", "*= fraction", "at step"),
        ("bw_guards.c", "return BW_STUCK", "return BW_NO_FAULT", "at step"),
        ("bw_guards.c", "return BW_JUMP", "return BW_NO_FAULT", "at step"),
    ],
)
def test_the_self_test_finds_a_fault(folder, source, old, new, complaint):
    path = folder / "src" / source
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(AssertionError, match=f"self-test FAILED.*{complaint}"):
        make(folder, "check")


@pytest.mark.heavy
@FEATURED
def test_cmake_builds_it(folder):
    need("cmake", "ctest", "make", "cc")
    run("cmake", "-S", folder, "-B", folder / "build")
    run("cmake", "--build", folder / "build")
    assert "100% tests passed" in run("ctest", cwd=folder / "build")


@FEATURED
def test_fast_math_is_refused(folder):
    with pytest.raises(AssertionError, match="must see NaN"):
        make(folder, "CFLAGS=-ffast-math")


def test_names_stay_text(tmp_path):
    export = exports.awkward_names()
    library = exports.compiled(export, tmp_path)
    make(tmp_path, "all", "check")
    state = {field.name: 3.0 for field in export.fields}
    assert [c.beta for c in library.update(state, 0.0).values()] == [4.0] * len(exports.AWKWARD)
    printed = run(tmp_path / "build/example", *(f"{name}=3" for name in state))
    assert [line.rsplit(": ok", 1)[0] for line in printed.splitlines()] == exports.AWKWARD


@given(st.text(st.characters(exclude_categories=["Cs"])))
def test_a_c_string_holds_its_text_and_ends_no_comment(text):
    inside = c_string(text)[1:-1]
    assert inside.encode().decode("unicode_escape").encode("latin-1").decode() == text
    assert not re.search(r'["*?\n]|\\(?![0-7]{3})', inside)


@pytest.mark.heavy
def test_an_export_is_the_same_each_time_and_replaces_the_one_before(tmp_path):
    pack = linear_packs.pack(linear_packs.linear())
    write_folder(Export.of(pack), tmp_path / "a", "old")
    for name in "ab":
        write_folder(Export.of(pack), tmp_path / name)
    a, b = (
        {path.name: path.read_bytes() for path in (tmp_path / name).rglob("*") if path.is_file()}
        for name in "ab"
    )
    assert a == b


def test_a_channel_with_history_is_refused_by_name_unless_it_is_left_out(
    featured, tmp_path, capsys
):
    pack, folder = tmp_path / "a.bwp", tmp_path / "c"
    history_packs.write(pack, history_packs.lug(), *featured.pack.channels)
    code, _, err = ground(capsys, "export", pack, "--c", folder)
    assert (code, folder.exists()) == (2, False)
    assert re.search("channel 'lug' has history.*--leave-out", err)
    code, out, _ = ground(capsys, "export", pack, "--c", folder, "--leave-out", "lug")
    assert code == 0
    assert "lug: left out" in out
    assert json.loads((folder / "export.json").read_text())["left_out"] == ["lug"]


def test_export_says_what_a_limit_costs(featured, tmp_path, capsys):
    (pack := tmp_path / "a.bwp").write_bytes(encode_pack(featured.pack.channels, seed=0))
    options = ("--c", tmp_path / "c", "--max-table-kib", 1)
    code, _, err = ground(capsys, "export", pack, *options)
    manifest = json.loads((tmp_path / "c/export.json").read_text())
    assert code == 0
    assert sum(channel["table_bytes"] for channel in manifest["channels"]) <= 1024
    assert f"to {manifest['channels'][1]['most_added_error']:.2g}; without it" in err
    make(tmp_path / "c", "check")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--c c --prefix 2x", "the prefix '2x'"),
        ("--c c --leave-out spat", "did you mean 'spar'"),
        ("--c c --leave-out spar", "nothing to export"),
        ("--c .", "Makefile: is no part of an export"),
        ("--c Makefile", "is not a folder"),
        ("--fmu a.bwp", "is the pack"),
        ("--fmu nowhere/a.fmu", "a folder that exists"),
        ("--fmu x --xtce x", "a path of their own"),
        ("--xtce x --leave-out spar", "apply to --c and --fmu"),
    ],
)
def test_bad_options_write_nothing(options, complaint, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ramp_pack(tmp_path / "a.bwp")
    (tmp_path / "Makefile").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, _, err = ground(capsys, "export", "a.bwp", *options.split())
    assert code == 2
    assert complaint in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

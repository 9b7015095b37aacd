"""What the pages name exists: links, files, tests, commands and flags."""

import importlib
import inspect
import re
import shlex
import tomllib
from argparse import ArgumentParser

import pytest
from support.manual import PAGES, ROOT, blocks_of, joined_lines, prose_of, steps_of, text_of
from support.reader import NOT_RUN, SHORTER
from typer.main import get_command

from bridges.cli.options import build_parser as bridge_parser
from ground.cli.app import app as ground_app
from ground.cli.console import new_app
from hil.cli.app import app as hil_app
from onboard.service.options import build_parser as onboard_parser

PROGRAMS = {
    "betawatch-onboard": onboard_parser(),
    "betawatch-bridge": bridge_parser(),
    "betawatch-ground": get_command(ground_app),
    "betawatch-hil": get_command(hil_app),
}

each_page = pytest.mark.parametrize("page", PAGES)


def spans_of(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose_of(page))]


def anchors_of(path):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(path.stem), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page)):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+)\.md\)", text_of("README"))) == set(PAGES) - {"README"}


@each_page
def test_files_of_the_checkout_exist(page):
    folders = "tests|sims|hil|ground|onboard|bridges|docs"
    for path in re.findall(rf"(?<![\w/.-])(?:{folders})/[\w./-]*\w", text_of(page)):
        assert (ROOT / path).exists(), path


@each_page
def test_each_promise_names_a_test(page):
    folder = re.search(r"Test, in `(\S+)`", text_of(page))
    for file, test in re.findall(r"`(\S+\.py)`: `(test_\w+)`", text_of(page)):
        assert f"def {test}(" in (ROOT / folder[1] / file).read_text("utf-8")


def parse(words):
    """Raise unless the program takes these arguments. Nothing is run."""
    match words:
        case [program, *arguments] if program in PROGRAMS:
            parse_with(PROGRAMS[program], arguments)
        case ["python", "-m", module, *arguments] if module.startswith("hil.bench."):
            if module == "hil.bench.station":
                pytest.importorskip("playwright")
            main = importlib.import_module(module).main
            if inspect.signature(main).parameters:  # or else it has no flags
                (app := new_app("")).command()(main)
                parse_with(get_command(app), arguments)
        case ["make", target]:
            assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.M)
        case ["pip", "install", target]:
            project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
            assert set(re.findall(r"\w+", target)) <= set(project["optional-dependencies"])


def parse_with(command, arguments):
    if isinstance(command, ArgumentParser):
        command.parse_args(arguments)
        return
    while hasattr(command, "commands"):
        name, *arguments = arguments
        command = command.commands[name]
    command.make_context(command.name, arguments)


@each_page
def test_each_command_of_a_block_parses(page):
    for step in steps_of(page):
        if step.language == "sh":
            parse(step.words)


def test_the_systemd_unit_starts_the_monitor_with_flags_that_it_has():
    (unit,) = blocks_of("integrator", "ini")
    (start,) = (line for line in joined_lines(unit) if line.startswith("ExecStart="))
    program, *arguments = shlex.split(start)
    assert program.endswith("/betawatch-onboard")
    parse(["betawatch-onboard", *arguments])


def flags_of(command):
    if isinstance(command, ArgumentParser):
        flags = {flag for action in command._actions for flag in action.option_strings}
        inner = [a.choices for a in command._actions if isinstance(a.choices, dict)]
        return flags.union(*(flags_of(parser) for group in inner for parser in group.values()))
    flags = {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    return flags.union(*map(flags_of, getattr(command, "commands", {}).values()))


@each_page
def test_each_command_in_a_sentence_has_its_flags(page):
    """A sentence may leave out arguments, or give their names in place of values."""
    for span in spans_of(page):
        if span.startswith(("python -m hil.bench.", "pip install")):
            parse(shlex.split(span))
        elif span.partition(" ")[0] in PROGRAMS:
            program, *words = shlex.split(span)
            command = PROGRAMS[program]
            while words and hasattr(command, "commands") and not words[0].startswith("-"):
                command = command.commands[words.pop(0)]
            assert {word for word in words if word.startswith("-")} <= flags_of(command), span


def test_the_manual_has_every_flag_and_no_other():
    real = {flag for each in PROGRAMS.values() for flag in flags_of(each) if flag.startswith("--")}
    ours = [span for page in PAGES for span in spans_of(page) if not span.startswith("python")]
    assert set(re.findall(r"--[a-z][\w-]*", " ".join(ours))) <= real
    shown = set(re.findall(r"--[a-z][\w-]*", " ".join(map(text_of, PAGES))))
    assert real - shown <= {"--help"}


def test_each_exception_to_following_a_page_is_still_needed():
    steps = [step.text for page in PAGES for step in steps_of(page)]
    assert [start for start in NOT_RUN if not any(s.startswith(start) for s in steps)] == []
    assert [part for part in SHORTER if not any(part in step for step in steps)] == []

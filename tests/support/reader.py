"""Follows a page of the manual in an empty folder, as its reader would.

Every step is carried out, unless `NOT_RUN` gives a reason. One that the reader does not understand
fails the test. Programs listen on free ports, and clients are pointed at those.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections import deque
from contextlib import ExitStack
from pathlib import Path

import pytest
from support.bench import bench
from support.manual import ROOT, steps_of
from support.running_bridge import RunningBridge
from support.running_monitor import PATIENCE, RunningMonitor
from support.solvers import ground

from ground import load_study
from ground.station import launch
from onboard.transport import wire

# By how a step begins. tests/manual/test_pages.py still gives each command to its real parser.
NOT_RUN = {
    "make demo": ".ci/run runs it",
    "make test": "it is this suite",
    "pytest": "it is a part of this suite",
    "pip install": "it needs the network; .ci/check-install installs the wheel",
    "betawatch-hil suite": ".ci/run runs it",
    "betawatch-hil run sound-airframe": "they are in the suite that .ci/run flies",
    "betawatch-hil run pull.toml --key": "it needs a second computer",
    "make bench": "timings need an idle computer",
    "betawatch-hil bench": "timings need an idle computer",
    "betawatch-ground reproduce  ": "every case takes minutes; the lines below it run some",
    "betawatch-ground analyze sims/studies/separation.toml": "each state takes a minute",
    "betawatch-ground train sims/studies/bracket.toml": "tests/ground/models/test_bracket.py",
    "betawatch-onboard bracket.bwp": "tests/ground/models/test_bracket.py",
    "[Unit]": "it needs systemd and root",
    "dataLinks:": "tests/bridges/ccsds/test_yamcs.py gives it to Yamcs",
    "/* In a cFS app.": "it needs cFS, and the page says that it is untested",
    "// In an F´ component.": "it needs F´, and the page says that it is untested",
}

# The same work, but less of it.
SHORTER = {
    "--sweep velocity --sweep altitude": "--sweep velocity=2e3:2100:2 --sweep altitude=26e3:27e3:2",
    "--sweep excitation": "--sweep excitation=250:260:2",
    "reproduce airframe beam": "reproduce airframe beam-0s-360hz",
    "--seeds 10": "--seeds 1",
    "--states 64": "--states 4",
    "timeit -n 1000": "timeit -n 1",
    "random_base2(17)": "random_base2(8)",
}

# What a reader runs in a shell, with no help from here.
_PROGRAMS = re.compile(r"python|cc|make|\./client|vehicle/build/example")


def steps_to_follow(page):
    return [step for step in steps_of(page) if not step.text.startswith(tuple(NOT_RUN))]


class Reader:
    def __init__(self, page, capsys):
        self.steps = deque(steps_to_follow(page))
        self.capsys = capsys
        self.printed = ""  # by the last step
        self.monitor = self.bridge = self.station = None
        self.base = ""  # the TOML file that the page's fragments are parts of
        self.load = load_study  # and what reads that file
        self._running = ExitStack()

    def follow(self, until=None):
        """Go on to the end of the page, or stop before the step that begins with `until`."""
        while self.steps and not (until and self.steps[0].text.startswith(until)):
            self._do(self.steps.popleft())
        assert self.steps or not until, f"no step begins with {until!r}"

    def take(self):
        """The next step's text, for a test that carries it out in its own way."""
        return self.steps.popleft().text

    def step(self):
        """Carry out the next step, and return what it printed."""
        self._do(self.steps.popleft())
        return self.printed

    def start_monitor(self, *arguments):
        self.monitor = self.keep(RunningMonitor(*arguments))

    def keep(self, program):
        return self._running.enter_context(program)

    def close(self):
        self._running.close()

    def _do(self, step):
        text = step.text if step.language == "text" else self._adapted(step.text)
        match step.language:
            case _ if step.file:
                Path(step.file).write_text(text, "utf-8")
            case "sh":
                self.printed = self.run(text)
            case "python":
                self.capsys.readouterr()
                exec(text, {})
                self.printed = self.capsys.readouterr().out
            case "toml":
                whole = _merged(tomllib.loads(self.base), tomllib.loads(text))
                lines = (f"{json.dumps(key)} = {_toml(value)}\n" for key, value in whole.items())
                Path("fragment.toml").write_text("".join(lines), "utf-8")
                self.load("fragment.toml")
            case "text":
                pass  # a diagram, a formula or a program's output
            case _:
                pytest.fail(f"no test runs this {step.language or 'unlabelled'} block:\n{text}")

    def _adapted(self, text):
        for long, short in SHORTER.items():
            text = text.replace(long, short)
        for name, default in (("state", wire.STATE_ADDRESS), ("publish", wire.PUBLISH_ADDRESS)):
            if default in text:
                text = text.replace(default, self.monitor.ready[name])
        ours = set(self.monitor.ready.values()) if self.monitor else set()
        assert set(re.findall(r"tcp://[\w.]+:\d+", text)) <= ours, "no program of ours is there"
        return text

    def run(self, line):
        """What a command printed, having succeeded."""
        match shlex.split(line.replace("$PWD", str(Path.cwd())), comments=True):
            case ["cd", folder]:
                os.chdir(folder)
            case ["betawatch-onboard", *arguments] if "--compile" in arguments:
                return _in_a_shell(line)
            case ["betawatch-onboard", *arguments]:
                self.start_monitor(*arguments)
            case ["betawatch-bridge", protocol, "--pack", pack, *arguments]:
                bridge = RunningBridge(protocol, pack, self.monitor.ready, *arguments)
                self.bridge = self.keep(bridge)
            case ["betawatch-ground", "station", *arguments] if "--export" not in arguments:
                live = not arguments or arguments[0].startswith("-")
                address = self.monitor.ready["publish"] if live else None
                self.station = self.keep(launch(address, arguments=tuple(arguments)))
            case ["betawatch-ground", "send", *arguments]:
                address = self.monitor.ready["commands"]
                return self._ground(
                    "send", *arguments, "--commands", address, "--timeout", PATIENCE
                )
            case ["betawatch-ground", *arguments]:
                return self._ground(*arguments)
            case ["betawatch-hil", command, *arguments]:
                # In lockstep no verdict rests on the clock.
                pace = ["--lockstep"] if command in ("run", "demo") else []
                assert bench(command, *arguments, *pace) == 0
                return self.capsys.readouterr().out
            case [program, *_] if _PROGRAMS.fullmatch(program):
                return _in_a_shell(line)
            case _:
                pytest.fail(f"no test runs this command: {line}")
        return ""

    def _ground(self, *arguments):
        self.capsys.readouterr()
        code, out, err = ground(self.capsys, *arguments)
        assert code == 0, f"{arguments}\n{out}{err}"
        return out


def copy_examples():
    """Copy the files that commands name, so that no journal is written into the checkout."""
    for folder in ("sims/studies", "docs"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("betawatch-runs"))


def _in_a_shell(line):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        line,
        shell=True,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=10 * PATIENCE,
    )
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    return done.stdout


def _merged(base, fragment):
    if not (isinstance(base, dict) and isinstance(fragment, dict)):
        return fragment
    return base | {key: _merged(base.get(key), value) for key, value in fragment.items()}


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)

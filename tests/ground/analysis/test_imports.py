"""What a short command leaves unloaded, since importing is most of its time.

To keep one of SciPy's slow parts out, write `import scipy` and name it in full where it is used,
as in `scipy.optimize.brentq`. SciPy then loads it on first use.
"""

import subprocess
import sys

from hil.bench.earlier.checkout import PLAIN

SLOW = {"bokeh", "numba", "pint", "zmq"}
SLOW |= {f"scipy.{part}" for part in ("cluster", "interpolate", "optimize", "sparse", "stats")}
SCRIPT = """
import atexit, sys
from ground.cli import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""


def modules_after(*arguments):
    command = [sys.executable, "-c", SCRIPT, *arguments]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())


def test_form_on_a_formula_loads_no_slow_module():
    loaded = modules_after("analyze", PLAIN, "--method", "form")
    assert "ground.reliability.form" in loaded
    assert not loaded & SLOW


def test_help_loads_no_part_of_scipy_either():
    loaded = modules_after("--help")
    assert "ground.cli.analyze" in loaded
    assert not loaded & {*SLOW, "scipy", "ground.study"}

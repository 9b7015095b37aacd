"""What LLVM makes of a tick."""

import re
from pathlib import Path

import numba
import numpy as np
import pytest

from onboard.kernels.jit import kernel
from onboard.kernels.tick import tick
from onboard.monitor.solver import ChannelSolver
from onboard.pack.reader import read_pack

SAMPLE = Path(__file__).parents[2] / "samples" / "pack-v1.bwp"
VECTOR_ARITHMETIC = r"= (fmul|fadd|fcmp) [a-z ]*<\d+ x (double|float)>"
VECTOR_EXPONENT = r"= shl [a-z ]*<\d+ x i64>"  # how `decay` makes its power of two
CALLERS = {
    "weighted_sum": "margin",
    "margin": "search_mpp",
    "search_mpp": "_branch_form",
    "weighted_hessian": "margin_hessian",
    "margin_hessian": "second_order_pf",
    "_branch_margins": "lowest_margins",
}


@pytest.fixture(scope="module")
def code():
    """The tick and all that it calls. Numba cannot show cached code, so it is compiled anew."""
    work = ChannelSolver(read_pack(SAMPLE).channels[0])._tick.args[0]
    options = {key: value for key, value in tick.targetoptions.items() if key != "nopython"}
    fresh = numba.njit(tick.py_func, **options)
    fresh(work, 0, 0.0)
    return fresh.inspect_llvm(fresh.signatures[0])


def body(code, name):
    """The function's own code, or that of the caller into which LLVM has merged it."""
    found = re.search(
        rf"^define [^\n]*@_ZN7onboard\w*?\d{name}_[0-9a-f]{{10}}.*?^}}", code, re.M | re.S
    )
    return found[0] if found else name in CALLERS and body(code, CALLERS[name])


@pytest.mark.parametrize(
    "name", ["condition", "weighted_sum", "weighted_hessian", "_branch_margins", "keep_lowest"]
)
def test_the_inner_loops_are_vectorised(code, name):
    if not (own := body(code, name)):
        pytest.skip("on this processor, LLVM has merged it into its callers")
    assert re.search(VECTOR_ARITHMETIC, own)


@pytest.mark.parametrize("name", ["condition", "weighted_sum"])
def test_the_exponential_is_vectorised_and_not_a_library_call(code, name):
    assert re.search(VECTOR_EXPONENT, body(code, name))
    assert not re.search(r"@(llvm\.)?exp\b", body(code, name))


def test_a_tick_calls_no_allocator(code):
    assert not re.search(r"@(NRT_\w*[aA]lloc\w*|malloc|calloc|realloc)\b", code)


def test_a_kernel_that_allocates_does_not_compile():
    def size(x):
        return len(x + x)

    with pytest.raises(Exception, match="NRT"):
        kernel(size)(np.ones(3))

"""What the papers print, beside references by quadrature or Sobol sampling of the true model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ground.errors import InputError, suggestion


@dataclass(frozen=True)
class Claim:
    """One figure that a method should give. The tolerance is relative, except for η."""

    method: str
    reference: float
    tolerance: float
    paper: float | None = None
    paper_calls: int | None = None
    quantity: str = "pf"

    def error(self, value: float) -> float:
        return value - self.reference if self.quantity == "eta" else value / self.reference - 1


@dataclass(frozen=True)
class PaperCase:
    name: str
    study: str
    claims: tuple[Claim, ...]
    at: Mapping[str, float] = field(default_factory=dict)


# What docs/active-learning.md promises of `active`, by quantity.
PROMISED = {"pf": 0.02, "pf_upper": 0.02, "pf_lower": 0.06, "eta": 0.005}
_BASELINE = 0.1  # twice the CoV at which the papers stop their pools
_SEMI_SURROGATE = 0.03  # its stop rule allows 1%, which leaves room for time grid and sampling


def _active(reference: float, quantity: str = "pf", paper_calls: int | None = None) -> Claim:
    return Claim("active", reference, PROMISED[quantity], None, paper_calls, quantity)


def _case(name: str, *claims: Claim) -> PaperCase:
    return PaperCase(name, name, claims)


def _beam(heating_time: float, excitation: float, eta: float) -> PaperCase:
    claim = _active(eta, "eta", paper_calls=56)
    at = {"heating_time": heating_time, "excitation": excitation}
    return PaperCase(f"beam-{heating_time:g}s-{excitation:g}hz", "beam", (claim,), at)


def _fuzzy(name: str, pf: float, semi: tuple[float, int], single: tuple[float, int]) -> PaperCase:
    return _case(
        name,
        Claim("semi-surrogate", pf, _SEMI_SURROGATE, *semi),
        Claim("single-loop", pf, _BASELINE, *single),
        _active(pf),
    )


CASES = (
    _case("airframe", Claim("two-stage", 337.04e-6, 0.001, 337e-6, 23), _active(384.00e-6)),
    _case(
        "airframe-intervals",
        Claim("two-stage", 0.025192, 0.002, 0.0252, quantity="pf_upper"),
        Claim("two-stage", 3.144e-6, 0.01, quantity="pf_lower"),
        _active(0.027353, "pf_upper"),
        _active(3.692e-6, "pf_lower"),
    ),
    _case(
        "separation",
        Claim("ego", 0.03198, _BASELINE, 0.0254, 1562, "pf_upper"),
        Claim("ak-sys", 0.03198, _BASELINE, quantity="pf_upper"),
        _active(0.03198, "pf_upper"),
    ),
    _case(
        "four-branch",
        Claim("ak-mcs", 4.45733e-3, _BASELINE, 4.4169e-3, 71),
        Claim("ak-mcs-nu", 4.45733e-3, _BASELINE, 4.4351e-3, 88),
        Claim("ak-mcs-eff", 4.45733e-3, _BASELINE, 4.4122e-3, 124),
        Claim("dalhs-aptrs", 4.45733e-3, _BASELINE, 4.4133e-3, 67),
        _active(4.45733e-3),
    ),
    _case(
        "oscillator",
        Claim("form", 0.031083, 0.001, 0.03112, 48),
        Claim("ak-mcs", 0.028596, _BASELINE, 0.02852, 136),
        Claim("ak-mcs-eff", 0.028596, _BASELINE, 0.03031, 34),
        Claim("ak-ss", 0.028596, _BASELINE, 0.02863, 145),
        Claim("dalhs-aptrs", 0.028596, _BASELINE, 0.02842, 28),
        _active(0.028596),
    ),
    _case("mechanism", Claim("dalhs-aptrs", 0.013712, _BASELINE, 0.0130, 72), _active(0.013712)),
    _beam(0, 360, 0.2851),
    _beam(0, 250, 3.0845),
    _beam(4.65, 360, -0.6909),
    _beam(4.65, 250, 2.0420),
    _fuzzy("tube-linear", 3.272e-3, (4.6e-3, 50), (4.6e-3, 54)),
    _fuzzy("tube-normal", 8.150e-3, (2.8e-3, 49), (2.7e-3, 95)),
    _fuzzy("tube-cauchy", 4.144e-2, (3.4e-3, 45), (3.3e-3, 106)),
    _fuzzy("wing-119", 1.1997e-2, (1.19e-2, 63), (1.19e-2, 305)),
    _fuzzy("wing-121.5", 4.806e-4, (5.43e-4, 74), (5.42e-4, 392)),
)


def select(names: Sequence[str], methods: Sequence[str]) -> list[tuple[PaperCase, str]]:
    """Each named case with each of its named methods. No names mean all."""
    named = {case.name for name in names for case in _matching(name)}
    cases = [case for case in CASES if case.name in named or not names]
    wanted = [method.lower() for method in methods]
    known = dict.fromkeys(claim.method for case in cases for claim in case.claims)
    for method in wanted:
        if method not in known:
            raise InputError(f"no case chosen has the method {method!r}{suggestion(method, known)}")
    return [
        (case, method)
        for case in cases
        for method in dict.fromkeys(claim.method for claim in case.claims)
        if method in wanted or not wanted
    ]


def _matching(name: str) -> list[PaperCase]:
    exact = [case for case in CASES if case.name == name.lower()]
    if found := exact or [case for case in CASES if case.name.startswith(name.lower())]:
        return found
    raise InputError(f"there is no case {name!r}{suggestion(name, (case.name for case in CASES))}")

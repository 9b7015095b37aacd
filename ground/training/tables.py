"""From a trained surrogate to a channel: its table, and the cheapest method that is accurate.

Heavy directional sampling on the surrogate is the reference. It needs no MPP, so it shows when
one MPP for each branch is not enough. The table keeps what the tick's own method misses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.training.directions import draw_directions, find_centres
from ground.training.grid import Knots, choose_knots
from ground.training.learner import ChannelModel
from ground.training.pack_writer import describe_channel
from ground.training.sampler import DirectionalSampler
from onboard.kernels.jit import bind
from onboard.kernels.pinning import pin
from onboard.kernels.reliability import FULL, REFINE, answer, solve_case
from onboard.kernels.surrogate import condition
from onboard.kernels.table import locate
from onboard.monitor.engine import build_engine, build_surrogate
from onboard.pack.layout import MAX_SHAPE_BYTES, shape_bytes
from onboard.pack.spec import ChannelSpec

_CHECKS = 384  # states at which each method is compared with the reference
_MARGIN = 1.25  # on the largest error seen at the check states
_LINE_COUNTS = (64, 128, 256, 512, 1024, 2048, 4096)
_FEW_LINES = 256  # beyond this many directions, a fine table is tried first


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A channel that lacks only its calibrated `error`, with what calibration needs."""

    spec: ChannelSpec
    knots: Knots
    spread: Array  # [node]: Kriging's own standard deviation of β
    error: float  # the largest difference between the full tick and the reference
    worst_state: Array
    warnings: tuple[str, ...] = ()
    degraded: bool = False  # its method often gives way to the table, and would say so in flight


class Tabulator:
    def __init__(self, model: ChannelModel, cases: Array, rng: np.random.Generator) -> None:
        self.model, self.cases, self.rng = model, cases, rng
        self.study, self.band = model.space.study, model.space.study.monitor.band
        self.surrogate = build_surrogate(model.arrays(cases))
        self.centres = find_centres(model.mpp_search(cases, model.space.states(48, rng)), rng)
        self.checks = model.space.states(_CHECKS, rng)
        self.expected = self._reference(self.checks)

    def __call__(self) -> Tabulated:
        tolerance = self.study.training.tolerance
        options = []
        for option in self._options(tolerance / 4):
            options.append(option)
            if option.error <= tolerance / 4 and not option.degraded:
                break
        best = min(options, key=lambda o: max(o.error, o.degraded * tolerance / 2))
        return self._with_mission(best) if self.study.monitor.mission else best

    def _options(self, target: float) -> Iterator[Tabulated]:
        """An MPP for each branch; then a few lines; then a fine table alone; then many lines."""
        fields = len(self.study.state)
        yield self._by_mpp(self._draft(0.05, max(700, 3**fields)))
        draft = self._draft(target / (2 if fields > 1 else 20), max(2500, 3**fields))
        for count in self._affordable(len(self.cases)):
            lines = draw_directions(self.centres, count, self.rng)
            yield self._corrected(draft, "lines", {"lines": lines})
            if count == _FEW_LINES or len(lines) < count:
                yield self._corrected(draft, "presampled", {})
            if len(lines) < count:
                return

    def _reference(self, states: Array) -> Array:
        """Each call draws new lines, so the checks also see the table's sampling noise."""
        count = 4096 if self.model.space.dimension <= 5 else 16384
        return replace(self._sampler(count), fine=True)(self.surrogate, states)

    def _sampler(self, count: int) -> DirectionalSampler:
        return DirectionalSampler(self.model.space, draw_directions(self.centres, count, self.rng))

    def _affordable(self, cases: int) -> list[int]:
        fields, dimension = cases * len(self.model.fits), self.model.space.dimension
        needs = [shape_bytes(n, dimension, self.band[1], fields) for n in _LINE_COUNTS]
        return [n for n, need in zip(_LINE_COUNTS, needs, strict=True) if need <= MAX_SHAPE_BYTES]

    def _draft(self, target: float, most_nodes: int) -> Tabulated:
        """The table alone: indices, MPPs and Kriging's uncertainty at well-placed nodes."""
        space, rng = self.model.space, self.rng
        rough = self._sampler(512)
        knots = choose_knots(
            lambda states: rough(self.surrogate, states),
            space.envelope,
            space.states(12, rng),
            self.band,
            target,
            most_nodes,
        )
        nodes = knots.nodes
        index, mpp_search = self._reference(nodes), self.model.mpp_search(self.cases, nodes)
        form, mpp = mpp_search.nearest(np.zeros((len(nodes), 1), np.intp), rng)
        check_points = mpp_search.check_points(rng, starts=1)
        check_points = check_points[check_points.on_surface]
        inputs = space.inputs(check_points.points(self.cases, nodes))
        spread = np.zeros(len(nodes))
        np.maximum.at(
            spread,
            check_points.state,
            check_points.predicted_errors(self.model.deviations(check_points, inputs)) / 2,
        )
        arrays = {
            **self.model.arrays(self.cases),
            **knots.arrays(),
            "index": index,
            "residual": np.zeros_like(index),
            "form": form[:, 0].min(axis=1),
            "mpp": mpp[:, 0],
            "error": np.zeros(len(nodes)),
            "tier_error": np.full(
                3, self._gap(knots.interpolate(index, self.checks), self.expected)
            ),
        }
        spec = describe_channel(self.study, "mpp", arrays)
        return Tabulated(spec, knots, knots.spread(spread, spread > 0), np.inf, nodes[0])

    def _by_mpp(self, draft: Tabulated) -> Tabulated:
        option = self._corrected(draft, "mpp", {})
        missed = float(np.abs(option.spec.arrays["residual"]).max())
        return option if missed < 0.15 else replace(option, error=max(option.error, missed))

    def _corrected(self, draft: Tabulated, method: str, extra: dict[str, Array]) -> Tabulated:
        """The draft with this method, its residuals, and each tier's measured error."""
        arrays = {**draft.spec.arrays, **extra}
        if method != "presampled":
            arrays["residual"] = self._residuals(
                describe_channel(self.study, method, arrays), draft
            )
        table_error = float(arrays["tier_error"][0])
        arrays["tier_error"] = np.array([_MARGIN * table_error + 0.01, 0.0, 0.0])
        spec = describe_channel(self.study, method, arrays)
        cases = len(self.cases)
        bounds = [self.expected[:, :cases].min(axis=1), self.expected[:, :cases].max(axis=1)]
        wanted = np.column_stack([self.expected[:, 0], *bounds, self.expected[:, cases:]])
        refined, _ = _answers(spec, self.checks, REFINE)
        full, fallen_back = _answers(spec, self.checks, FULL)
        error = max(self._gap(full, wanted), table_error * (fallen_back > 0.01))
        errors = np.array([table_error, self._gap(refined, wanted), error])
        errors = np.maximum.accumulate(errors[::-1])[::-1] * _MARGIN + [0.01, 0.005, 0.001]
        spec = describe_channel(self.study, method, arrays | {"tier_error": errors})
        worst = np.abs(full.clip(*self.band) - wanted.clip(*self.band)).max(axis=1).argmax()
        option = replace(draft, spec=spec, error=error, worst_state=self.checks[worst])
        return replace(option, degraded=fallen_back > 0.05)

    def _residuals(self, spec: ChannelSpec, draft: Tabulated) -> Array:
        """Reference less method at the nodes in or near the band, and carried on beyond it."""
        index, own = spec.arrays["index"], _uncorrected(spec, draft.knots.nodes)
        usable = np.isfinite(own) & (np.abs(index - index.clip(*self.band)) < 0.6)
        columns = zip(np.where(usable, index - own, 0).T, usable.T, strict=True)
        return np.column_stack([draft.knots.spread(*column) for column in columns])

    def _gap(self, found: Array, wanted: Array) -> float:
        return float(np.abs(found.clip(*self.band) - wanted.clip(*self.band)).max())

    def _with_mission(self, channel: Tabulated) -> Tabulated:
        """Add the fewest lines that give a single state's pf within 4%, at 95% of the states."""
        nominal = build_surrogate(self.model.arrays(self.cases[:1]))
        wanted = self.expected[:, 0]
        matters = wanted < max(self.band[1] - 1, wanted.min() + 0.1)
        for count in self._affordable(1)[2:]:
            sampler = self._sampler(count)
            found = sampler(nominal, self.checks[matters])[:, 0]
            ratio = special.ndtr(-found) / special.ndtr(-wanted[matters])
            if (error := np.quantile(np.abs(ratio - 1), 0.95)) < 0.04:
                break
        arrays = {**channel.spec.arrays, "mission_lines": sampler.rows}
        warnings = (f"pf_mission has a sampling error of up to {error:.0%}",) * bool(error > 0.08)
        spec = describe_channel(self.study, channel.spec.method, arrays)
        return replace(channel, spec=spec, warnings=warnings)


def _uncorrected(spec: ChannelSpec, states: Array) -> Array:
    """[state, output] by the tick's own method."""
    engine = build_engine(spec)
    solve = partial(bind(solve_case, pinned := pin(engine), 0), pinned)
    found = np.empty((len(states), len(engine.outputs)))
    for state, row in zip(np.ascontiguousarray(states), found, strict=True):
        locate(engine.grid, state)
        condition(engine.surrogate, state)
        for case in range(engine.cases):
            solve(case)
        row[:] = engine.outputs
    return found


def _answers(spec: ChannelSpec, states: Array, tier: int) -> tuple[Array, float]:
    """Rows of β, its bounds and the modes' β; and the share of states that fell to a lower tier."""
    engine = build_engine(spec)
    solve = partial(bind(answer, pinned := pin(engine), np.zeros(0), 0, False), pinned)
    rows, fallen = [], 0
    for state in np.ascontiguousarray(states):
        found = solve(state, tier, False)
        rows.append([*found[:3], *engine.outputs[engine.cases :]])
        fallen += found.tier != tier
    return np.array(rows), fallen / len(states)

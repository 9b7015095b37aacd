"""Fitting one response of a channel: which configurations compete, and when."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array, Indices
from ground.surrogates.kriging.rough import Groups
from ground.surrogates.piecewise import Piecewise, fewest_members
from ground.surrogates.selection import (
    Data,
    KrigingConfig,
    Schedule,
    Selection,
    WarpedKriging,
    refit,
    select_kriging,
    select_warp,
)
from ground.surrogates.space import InputSpace
from ground.surrogates.warps import InputWarp, LogWarp

SMOOTH = KrigingConfig(trend="linear", logarithmic=True, noisy=True)  # which the tick can run

_HANDICAP = 1.08  # rough terms must gain more than by chance, but noise leaves them little to gain
_GROWTH = 1.5  # of the points, between choices of the warp, which take tens of fits
_WARP_POINTS = 140  # that choose it; half as many again with rough terms, and 4 for each input
_PIECE_SEARCHES = 2  # k-means may start badly
# Pieces must cut the error that 90% of calls keep within threefold, and that of 99% by a third.
_PIECE_SHARES, _PIECE_GAINS = (0.9, 0.99), (3.0, 1.5)
_REFIT, _COMPARE = Schedule(growth=np.inf, leaders=1), Schedule(growth=0)


def rough_config(space: InputSpace) -> KrigingConfig:
    """A rough term in each state field alone, for a table lookup. Another is in all inputs, for
    a maximum over elements; it has a factor for each field, as a table in several fields needs."""
    first, count = len(space.study.variables), len(space.names)
    both = (tuple(range(first)), *((axis,) for axis in range(first, count)))
    terms: list[Groups] = [tuple(group for group in both if group)]
    terms += [((axis,),) for axis in range(first, count)]
    return replace(SMOOTH, rough=tuple(terms), handicap=_HANDICAP)


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """One model of the whole response, and pieces if those are clearly better.

    While there are pieces, `whole` is refitted only when they are looked for again.
    """

    whole: Selection
    pieces: Piecewise | None = None

    @property
    def best(self) -> WarpedKriging | Piecewise:
        return self.pieces or self.whole.best


@dataclass(frozen=True, eq=False)
class ResponseFitter:
    input_options: Sequence[Sequence[InputWarp]]
    rng: np.random.Generator

    def __call__(
        self,
        data: Data,
        knees: Sequence[float],
        configs: Sequence[KrigingConfig],
        previous: ResponseFit | None,
        afresh: bool,
    ) -> ResponseFit:
        """`knees` are those that the response's logarithm may have. If the only configuration is
        the smooth one, there are no pieces either."""
        if previous is None:
            sample = self._sample(data, SMOOTH)
            warp = select_warp(sample, SMOOTH, self._options(data), knees, self.rng).warp
            return ResponseFit(
                select_kriging(data.x, data.y, configs, warp, None, self.rng, data.distances)
            )
        if (
            previous.pieces
            and len(configs) > 1
            and (pieces := previous.pieces.refitted(data, self.rng))
        ):
            return replace(previous, pieces=pieces)
        afresh |= bool(previous.pieces) or len(data.y) >= _GROWTH * previous.whole.compared_at
        kept = self._selected(data, configs, previous, _COMPARE if afresh else _REFIT)
        return ResponseFit(self._with_best_warp(kept, knees) if afresh else kept)

    def with_other_inputs(self, data: Data, warp: LogWarp) -> ResponseFit:
        """A smooth fit that keeps the warp of the space's own inputs. Any further ones get none."""
        own = [warp.of_input(axis) for axis in range(len(self.input_options))]
        further = [options[0] for options in self._options(data)[len(own) :]]
        warp = LogWarp.of([*own, *further], warp.response_knee)
        return ResponseFit(
            select_kriging(data.x, data.y, [SMOOTH], warp, None, self.rng, data.distances)
        )

    def in_pieces(self, fit: ResponseFit, configs: Sequence[KrigingConfig]) -> ResponseFit:
        """The fit with the best pieces, new or present, if they do far better than the whole."""
        selection, data = fit.whole, fit.best.data
        if fit.pieces:
            selection = self._selected(data, configs, fit, _COMPARE)
        whole = selection.best
        found = (Piecewise.found_in(whole, self.rng) for _ in range(_PIECE_SEARCHES))
        options = [pieces for pieces in (fit.pieces, *found) if pieces]
        best = min(options, key=lambda pieces: _errors(pieces).prod(), default=None)
        if best and (grown := best.refitted(data, self.rng)):  # by the calls that none can claim
            best = min(best, grown, key=lambda pieces: _errors(pieces).prod())
        better = best is not None and (_errors(best) * _PIECE_GAINS < _errors(whole)).all()
        return ResponseFit(selection, best if better else None)

    def with_piece(self, fit: ResponseFit, data: Data, rows: Indices) -> ResponseFit | None:
        """The fit with one more piece for these rows, in a warp of its own; None if too few."""
        if len(rows) < fewest_members(data):
            return None
        own = replace(data[rows], y=fit.best.warp.latent(data.y[rows]))
        piece = select_warp(self._sample(own, SMOOTH), SMOOTH, self._options(own), [0.0], self.rng)
        pieces = (fit.pieces or Piecewise.of_one(fit.whole.best)).plus(data, rows, piece, self.rng)
        return ResponseFit(fit.whole, pieces) if pieces else None

    def _selected(
        self,
        data: Data,
        configs: Sequence[KrigingConfig],
        previous: ResponseFit,
        schedule: Schedule,
    ) -> Selection:
        warp, earlier = previous.best.warp, previous.whole
        return select_kriging(
            data.x, data.y, configs, warp, earlier, self.rng, data.distances, schedule
        )

    def _options(self, data: Data) -> list[Sequence[InputWarp]]:
        """The inputs beyond the space's own are those of breaks, and take no warp."""
        further = data.x.shape[1] - len(self.input_options)
        return [*self.input_options, *[[(0.0, 0.0)]] * further]

    def _with_best_warp(self, kept: Selection, knees: Sequence[float]) -> Selection:
        data, config = kept.best.data, kept.best.config
        sample, start = self._sample(data, config), kept.best if config.rough else None
        trial = select_warp(sample, config, self._options(data), knees, self.rng, start)
        rival = refit(data, config, trial.warp, trial, self.rng)
        if rival.loss >= kept.best.loss:
            return kept
        return replace(kept, best=rival, fits={**kept.fits, config: rival})

    def _sample(self, data: Data, config: KrigingConfig) -> Data:
        count = _WARP_POINTS * (3 if config.rough else 2) // 2
        return data.sample(max(count, 4 * data.x.shape[1]), self.rng)


def _errors(fit: WarpedKriging | Piecewise) -> Array:
    """Quantiles of the leave-one-out error near the limit state, truly or as predicted."""
    errors, data = fit.leave_one_out()[0], fit.data
    latent = fit.warp.latent(data.y)
    nearer = np.minimum(np.abs(latent - errors) / (np.abs(latent) + 1e-300), 1)
    weights = replace(data, distances=nearer * data.distances).weights ** 2
    return np.quantile(np.abs(errors), _PIECE_SHARES, method="inverted_cdf", weights=weights)

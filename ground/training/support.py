"""Holding a channel to what its tables of runs support."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.models.table import RunTable
from ground.study import Study
from ground.study.schema import StateField

_EMPTY_CORNER = 2.0  # times as far from the rows as a corner is from rows spread evenly


def supported_envelope(study: Study, tables: Sequence[RunTable]) -> tuple[Study, list[str]]:
    """The study with each state range cut to the rows, and a note for each range that was cut."""
    state = dict(study.state)
    for table in tables:
        for name, (least, most) in zip(table.inputs, table.bounds.T.tolist(), strict=True):
            if name in state:
                lower, upper = max(state[name].range[0], least), min(state[name].range[1], most)
                if lower >= upper:
                    raise InputError(
                        f"{table.path}: its rows have {name} from {least:g} to {most:g}, "
                        f"outside the range in {study.path}; are the units the same?"
                    )
                state[name] = within(state[name], lower, upper)
    narrowed = replace(study, state=state)
    for table in tables:
        _require_corners(narrowed, table)
    return narrowed, [
        f"the envelope of {name} is cut to the table's rows, {f.range[0]:.6g} to {f.range[1]:.6g}"
        for name, f in state.items()
        if f.range != study.state[name].range
    ]


def within(field: StateField, lower: float, upper: float) -> StateField:
    """The field cut to a range. A discrete one keeps its values, or a table will refuse them."""
    if field.values:
        return field
    breaks = tuple(at for at in field.breaks if lower < at < upper)
    return field.model_copy(update={"range": (lower, upper), "breaks": breaks})


def narrower_bands(study: Study) -> Iterator[Study]:
    """The study with the top of its band ever lower, down to just above the alarms.

    A high β puts the design point far out, where a table has no rows.
    """
    (lower, top), floor = study.monitor.band, study.monitor.caution + study.monitor.hysteresis
    while top > floor + 0.1 + 1e-9:
        top = max(top - 0.5, round(floor + 0.1, 6))
        yield replace(study, monitor=replace(study.monitor, band=(max(lower, -top), top)))


def _require_corners(study: Study, table: RunTable) -> None:
    """Rows along a flight path span each field's range, and still leave most of the box empty."""
    fields = [i for i, name in enumerate(table.inputs) if name in study.state]
    for pair in itertools.combinations(fields, 2):
        names, rows = [table.inputs[i] for i in pair], table.points[:, pair]
        corners = np.array(list(itertools.product(*(study.state[n].range for n in names))))
        distances = _mahalanobis(corners, rows)
        if distances.max() > _EMPTY_CORNER * np.sqrt(6):
            corner = zip(names, corners[distances.argmax()], strict=True)
            where = ", ".join(f"{name} = {value:.5g}" for name, value in corner)
            raise InputError(
                f"{table.path}: no row is near {where}, a corner of the envelope in {study.path}; "
                "add runs there, or narrow [state] to a box that the rows fill"
            )


def _mahalanobis(points: Array, rows: Array) -> Array:
    offsets = (points - rows.mean(axis=0)) / rows.std(axis=0)
    return np.sqrt(np.vecdot(offsets, np.linalg.solve(np.corrcoef(rows.T), offsets.T).T))

"""From a study file to a `Study`, with the checks that span its tables."""

import hashlib
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ground.errors import suggestion
from ground.io.expressions import Expression
from ground.io.toml import Key, TomlFile
from ground.study.history import load_history
from ground.study.load_marginals import check_correlations, load_marginals
from ground.study.marginals import Marginal
from ground.study.schema import ModeTable, StudyFile, Variable
from ground.study.sensors import check_laws_are_of_exact_fields, load_sensors, state_errors
from ground.study.study import Mode, Study
from onboard.pack.spec import Settings

_WIDEST_BAND = (-4, 8)  # that may be trained; as β, these are pf = 0.99997 and 6.2e-16
# Starting points for a user to replace: β = 3 and 2 are pf = 0.13% and 2.3%, and at η = 1 the
# stated intervals just reach failure.
_BETA_DEFAULTS = {"caution": 3.0, "warning": 2.0, "band": (0.0, 6.0)}
_ETA_DEFAULTS = {"caution": 1.5, "warning": 1.0, "band": (-2.0, 4.0)}


def load_study(path: str | Path) -> Study:
    """Read and check a study. Raises `InputError` with the file, the place and the cause."""
    source = TomlFile.read(path)
    written = source.parse(StudyFile)
    names = _declared_names(source, written)
    history = load_history(source, written, names)
    derived = {name: table.as_state() for name, table in written.history.items()}
    variables = written.variables | state_errors(source, written)
    file = written.model_copy(update={"state": written.state | derived, "variables": variables})
    marginals = load_marginals(source, file, names)
    check_laws_are_of_exact_fields(source, file, marginals)
    check_correlations(source, file, marginals)
    _check_ellipsoids(source, file)
    _check_must_check(source, file)
    study = Study(
        name=file.name or source.path.stem[:64],
        path=source.path,
        digest=_digest(written, marginals),
        variables=_with_units_of_data(file, marginals),
        marginals=marginals,
        constants=file.constants,
        state=file.state,
        models=file.models,
        modes=tuple(_mode(source, name, table, names) for name, table in file.modes.items()),
        system=file.system,
        cut_sets=_cut_sets(source, file),
        correlations=file.correlations,
        ellipsoids=file.ellipsoids,
        time=file.time,
        monitor=_settings(source, file),
        training=file.training,
        history=history,
        sensors=load_sensors(source, file, names),
        knees=_knees(file),
    )
    _check_model_inputs(source, study)
    return study


def _knees(file: StudyFile) -> dict[str, float]:
    """Training for η evaluates the modes on the surrogate's inputs, so those stay unscaled."""
    if not any(variable.dist for variable in file.variables.values()):
        return {}
    return {name: knee for name, table in file.history.items() if (knee := table.table_knee)}


def _digest(file: StudyFile, marginals: Mapping[str, Marginal]) -> str:
    """Data count to 12 digits, so that rounding in a change of units is no change."""
    data = [f" {x:.12g}" for m in marginals.values() if m.fit for x in m.fit.coupons.values]
    meaning = file.model_dump_json(exclude_defaults=True) + "".join(data)
    return hashlib.sha256(meaning.encode()).hexdigest()


def _with_units_of_data(file: StudyFile, marginals: Mapping[str, Marginal]) -> dict[str, Variable]:
    """A variable that states no unit is in that of its data."""
    return file.variables | {
        name: file.variables[name].model_copy(update={"unit": marginal.fit.coupons.unit})
        for name, marginal in marginals.items()
        if marginal.fit
    }


def _declared_names(source: TomlFile, file: StudyFile) -> list[str]:
    """Every name that an expression may use. One that is declared twice is refused."""
    places: list[tuple[str, Key]] = [
        (name, (table, name))
        for table in ("variables", "constants", "state", "history")
        for name in getattr(file, table)
    ]
    if file.time:
        places.append((file.time.name, ("time", "name")))
    for name, model in file.models.items():
        places += [(output, ("models", name, "outputs")) for output in model.outputs]
    seen = {"pi": "the built-in constants"}
    # A reading arrives beside the state, and no expression of a mode or a model can use it.
    arriving = {*file.state, *file.history, *file.constants}
    if clash := sorted(arriving & file.sensors.keys()):
        raise source.error(("sensors", clash[0]), "a field or a constant already has this name")
    for name, key in places:
        if name in seen:
            raise source.error(key, f"the name {name!r} is already used in {seen[name]}")
        seen[name] = f"[{key[0]}]"
    return [name for name, _ in places]


def _check_model_inputs(source: TomlFile, study: Study) -> None:
    for name, model in study.models.items():
        known = study.varying if model.table else study.available_to(name)
        for wanted in model.inputs or ():
            if wanted not in known:
                cause = f"{wanted!r} is not an input that it can take{suggestion(wanted, known)}"
                raise source.error(("models", name, "inputs"), cause)


def _check_ellipsoids(source: TomlFile, file: StudyFile) -> None:
    free = [name for name, variable in file.variables.items() if variable.interval]
    for i, ellipsoid in enumerate(file.ellipsoids):
        for name in ellipsoid.variables:
            if name not in free:
                cause = f"{name!r} is not an interval variable, or is already in an ellipsoid"
                raise source.error(("ellipsoids", i, "variables"), cause)
            free.remove(name)
        size = len(ellipsoid.variables)
        if ellipsoid.matrix is not None and not _positive_definite(ellipsoid.matrix, size):
            cause = f"should be a symmetric, positive definite {size} × {size} matrix"
            raise source.error(("ellipsoids", i, "matrix"), cause)


def _positive_definite(rows: tuple[tuple[float, ...], ...], size: int) -> bool:
    if len(rows) != size or any(len(row) != size for row in rows):
        return False
    matrix = np.array(rows)
    return bool(np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > 1e-12)


def _check_must_check(source: TomlFile, file: StudyFile) -> None:
    for i, state in enumerate(file.training.must_check):
        key = ("training", "must_check", i)
        if not state:
            raise source.error(key, "give a value for one state field or more")
        for name, value in state.items():
            if name not in file.state:
                cause = f"{name!r} is not a state field{suggestion(name, file.state)}"
                raise source.error(key, cause)
            if fault := file.state[name].fault_of(value):
                raise source.error(key, f"{name} = {fault}")


def _cut_sets(source: TomlFile, file: StudyFile) -> tuple[tuple[int, ...], ...]:
    """The system as sets of mode indices.

    A set that contains another adds no failure, and is dropped unless it alone names some mode.
    """
    modes = list(file.modes)
    if not file.cut_sets:
        every = tuple(range(len(modes)))
        return (every,) if file.system == "parallel" else tuple((i,) for i in every)
    if "system" in file.model_fields_set:
        raise source.error(("cut_sets",), "give either system or cut_sets")
    for name in itertools.chain(*file.cut_sets):
        if name not in modes:
            raise source.error(("cut_sets",), f"{name!r} is not a mode{suggestion(name, modes)}")
    sets = list(dict.fromkeys(frozenset(map(modes.index, names)) for names in file.cut_sets))
    for i, name in enumerate(modes):
        if not any(i in members for members in sets):
            cause = f"the mode {name!r} is in no set, so its failure would not count"
            raise source.error(("cut_sets",), cause)
    minimal = [members for members in sets if not any(other < members for other in sets)]
    named = frozenset().union(*minimal)
    return tuple(tuple(sorted(s)) for s in sets if s in minimal or not s <= named)


def _mode(source: TomlFile, name: str, table: ModeTable, names: list[str]) -> Mode:
    def parse(key: str, text: str) -> Expression:
        try:
            expression = Expression.parse(text)
        except ValueError as error:
            raise source.error(("modes", name, key), str(error)) from None
        if unknown := sorted(expression.names.difference(names)):
            cause = f"unknown name {unknown[0]!r}{suggestion(unknown[0], names)}"
            raise source.error(("modes", name, key), cause)
        return expression

    if table.capacity is None or table.demand is None:
        return Mode(name, parse("g", table.g or ""), fuzzy=table.fuzzy)
    capacity, demand = parse("capacity", table.capacity), parse("demand", table.demand)
    g = parse("demand", f"({table.capacity}) - ({table.demand})")
    return Mode(name, g, capacity, demand, table.fuzzy)


def _settings(source: TomlFile, file: StudyFile) -> Settings:
    random = any(variable.dist for variable in file.variables.values())
    given = file.monitor.model_dump(exclude_none=True)
    values: dict[str, Any] = {**(_BETA_DEFAULTS if random else _ETA_DEFAULTS), **given}
    if "caution" not in given:
        values["caution"] = max(values["caution"], values["warning"])
    if "warning" not in given:
        values["warning"] = min(values["caution"], values["warning"])
    settings = Settings(**values)
    lower, upper = settings.band
    if settings.warning > settings.caution:
        raise source.error(("monitor", "warning"), "must not be above caution")
    if not (lower <= settings.warning and settings.caution + settings.hysteresis < upper):
        cause = f"warning, and caution plus hysteresis, must lie in the band {lower:g} to {upper:g}"
        raise source.error(("monitor",), cause)
    if lower < _WIDEST_BAND[0] or upper > _WIDEST_BAND[1]:
        raise source.error(("monitor", "band"), "must lie within {} to {}".format(*_WIDEST_BAND))
    if settings.mission and not random:
        raise source.error(("monitor", "mission"), "needs a variable with a distribution")
    for name in settings.headroom:
        if name not in file.state:
            cause = f"{name!r} is not a state field{suggestion(name, file.state)}"
            raise source.error(("monitor", "headroom"), cause)
        if file.state[name].values:
            cause = f"{name!r} has values with nothing between them, so it has no headroom"
            raise source.error(("monitor", "headroom"), cause)
    return settings

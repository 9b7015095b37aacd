"""The tables of a study file. Checks that span tables are in `load`."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from ground.errors import suggestion
from ground.io.toml import TomlTable
from ground.study import scipy_laws
from ground.study.families import FAMILIES
from ground.study.model_schema import ModelSpec, Text
from onboard.pack.history import EXPONENTS
from onboard.pack.sensors import MAX_SENSORS

VERSION = 1
MAX_VARIABLES = 200
MAX_MODES = 64
MAX_CUT_SETS = 256
MAX_POINTS = 256  # in a field's `values` or `breaks`
MAX_MUST_CHECK = 1000
# A rainflow field's knee, as a share of the top of its range. Scatter spreads failure over one to
# three decades of damage, so this leaves room for a range 10⁴ times too wide. Lower costs calls.
KNEE_SHARE = 1e-7


def _identifier(name: str) -> str:
    if not name.isidentifier() or name != unicodedata.normalize("NFKC", name) or len(name) > 64:
        raise ValueError("a name is up to 64 letters, digits and underscores, with no digit first")
    return name


def _label(name: str) -> str:
    if not name.isprintable() or not 0 < len(name.strip()) <= 64:
        raise ValueError("a name is 1 to 64 printable characters")
    return name


def _family(name: str) -> str:
    if name.startswith(scipy_laws.PREFIX):
        return scipy_laws.checked_name(name)
    if name not in FAMILIES:
        prefixed = scipy_laws.PREFIX + name
        hint = (
            f"; did you mean {prefixed!r}?"
            if scipy_laws.is_known(prefixed)
            else suggestion(name, FAMILIES)
        )
        raise ValueError(f"unknown distribution {name!r}{hint}")
    return name


def _ordered(value: Any, validate: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"should be [lower, upper], not {value!r:.60}")
    lower, upper = validate(value)
    if lower >= upper:
        raise ValueError(f"the lower end, {lower:g}, must be below the upper end, {upper:g}")
    return lower, upper


def _parameter(value: Any, validate: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple):
        if not all(type(end) in (int, float) and abs(end) < 1e150 for end in value):
            raise ValueError(f"the ends of an interval are finite numbers, not {value!r:.60}")
        return _ordered(value, validate)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e150:
        raise ValueError(
            f"should be a finite number, [lower, upper] or an expression, not {value!r:.60}"
        )
    return float(value), float(value)


def _ascending(points: tuple[float, ...]) -> tuple[float, ...]:
    if repeated := [point for point in points if points.count(point) > 1]:
        raise ValueError(f"{repeated[0]:g} is listed twice")
    return tuple(sorted(points))


def _two_or_more(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) < 2:
        raise ValueError("list two or more; a fixed value belongs in [constants]")
    return values


def _lists_of_modes(sets: Any) -> Any:
    if not (isinstance(sets, list) and sets and all(isinstance(s, list) and s for s in sets)):
        raise ValueError('should be lists of modes, none empty, such as [["a", "b"], ["c"]]')
    if len(sets) > MAX_CUT_SETS:
        raise ValueError(f"there are {len(sets):,} sets, and the limit is {MAX_CUT_SETS}")
    return sets


def _known_version(version: int) -> int:
    if version != VERSION:
        raise ValueError(f"this release reads study version {VERSION}, not {version}")
    return version


_Folded = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
Name = Annotated[str, AfterValidator(_identifier)]
Label = Annotated[str, AfterValidator(_label)]
Number = Annotated[float, Field(strict=True)]
Range = Annotated[tuple[Number, Number], WrapValidator(_ordered)]
Parameter = Annotated[tuple[Number, Number] | str, WrapValidator(_parameter)]
Formula = Annotated[str, BeforeValidator(lambda v: repr(v) if type(v) in (int, float) else v)]
Points = Annotated[tuple[Number, ...], Field(max_length=MAX_POINTS), AfterValidator(_ascending)]
Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]
Unit = Annotated[str, Field(max_length=64)]


class Variable(TomlTable):
    """A distribution, whose parameters may be intervals or expressions, or an interval alone."""

    dist: Annotated[str, _Folded, AfterValidator(_family)] | None = None
    mean: Parameter | None = None
    std: Parameter | None = None
    cov: Parameter | None = None
    lower: Parameter | None = None
    upper: Parameter | None = None
    shift: Parameter | None = None
    shape: Parameter | None = None
    scale: Parameter | None = None
    keywords: dict[str, Parameter] = Field(default_factory=dict)  # of a law of scipy.stats
    data: Text | None = None
    column: Text | None = None
    interval: Range | None = None
    unit: Unit = ""
    varies: bool = False

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The bounds of each numeric parameter; they are equal where it is known exactly."""
        return {key: given for key, given in self._given.items() if not isinstance(given, str)}

    @property
    def formulas(self) -> dict[str, str]:
        """The parameters that are expressions."""
        return {key: given for key, given in self._given.items() if isinstance(given, str)}

    @property
    def _given(self) -> dict[str, tuple[float, float] | str]:
        keys = ("mean", "std", "cov", "lower", "upper", "shift", "shape", "scale")
        return {k: given for k in keys if (given := getattr(self, k)) is not None} | self.keywords

    @model_validator(mode="before")
    @classmethod
    def _gather_keywords(cls, data: Any) -> Any:
        """Move the keys that only this variable's law of scipy.stats knows into `keywords`."""
        if not isinstance(data, Mapping):
            return data
        folded = {key.lower(): key for key in data}
        if "keywords" in folded:
            raise ValueError(f"unknown key {folded['keywords']!r}")
        dist = str(data.get(folded.get("dist"), "")).strip().lower()
        if not dist.startswith(scipy_laws.PREFIX):
            return data
        own, rest = scipy_laws.keywords(_family(dist)), dict(data)
        known = [*own, "dist", "lower", "upper", "unit", "varies"]
        for key in data:
            if key.lower() not in map(str.lower, known):
                raise ValueError(f"unknown key {key!r}; {dist} takes {', '.join(own)}")
        return {
            "keywords": {k: rest.pop(folded[k.lower()]) for k in own if k.lower() in folded}
        } | rest

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.dist) == bool(self.interval) or (self.interval and (self._given or self.data)):
            raise ValueError("give either dist with its parameters, or interval alone")
        if self.varies and self.interval:
            raise ValueError("only a variable with a distribution varies")
        if self.column and not self.data:
            raise ValueError("column needs data, the file that has it")
        if self.data and (
            stray := [k for k in self._given if k not in ("lower", "upper", "shift")]
        ):
            raise ValueError(f"give either data or {stray[0]}")
        return self


class StateField(TomlTable):
    """A quantity that the vehicle sends. With `values`, `range` is their least and greatest."""

    values: Annotated[Points, AfterValidator(_two_or_more)] | None = None
    range: Range = Field(default=None, validate_default=True)
    unit: Unit = ""
    nominal: Number | None = None
    breaks: Points = ()  # strictly inside the range
    stuck_after: Number | None = Field(default=None, gt=0)
    max_rate: Number | None = Field(default=None, gt=0)
    std: Number = Field(default=0, ge=0, lt=1e100)

    @property
    def middle(self) -> float:
        centre = sum(self.range) / 2
        return min(self.values or [centre], key=lambda value: abs(value - centre))

    def fault_of(self, value: float) -> str | None:
        """Why `value` is outside the envelope, or None if it is inside."""
        if self.values and value not in self.values:
            listed = ", ".join(f"{v:.15g}" for v in self.values)
            return f"{value:.15g} is not one of its values, {listed}"
        if not self.range[0] <= value <= self.range[1]:
            return f"{value:g} lies outside range, {self.range[0]:g} to {self.range[1]:g}"
        return None

    @field_validator("range", mode="wrap")
    @classmethod
    def _spans_the_values(cls, given: Any, validate: Any, info: ValidationInfo) -> Any:
        if "values" not in info.data:  # they have been refused already
            return given
        if not (values := info.data["values"]):
            if given is None:
                raise ValueError("is required, unless the field lists its values")
            return validate(given)
        if given is not None and not validate(given)[0] <= values[0] < values[-1] <= given[1]:
            raise ValueError("does not hold all of values; leave it out")
        return values[0], values[-1]

    @field_validator("breaks")
    @classmethod
    def _inside_the_range(cls, breaks: tuple[float, ...], info: ValidationInfo) -> Any:
        if breaks and info.data.get("values"):
            raise ValueError("do not apply to a field with values")
        if not info.data.keys() >= {"values", "range"}:
            return breaks
        lower, upper = info.data["range"]
        if outside := [value for value in breaks if not lower <= value <= upper]:
            raise ValueError(f"{outside[0]:g} lies outside range, {lower:g} to {upper:g}")
        return tuple(value for value in breaks if lower < value < upper)

    @model_validator(mode="after")
    def _nominal_inside(self) -> Self:
        if self.nominal is not None and (fault := self.fault_of(self.nominal)):
            raise ValueError(f"nominal {fault}")
        if self.std and self.values:
            raise ValueError("a field with values has no std, since nothing lies between them")
        return self


class HistoryTable(TomlTable):
    """A field that the monitor works out from a source, by `rainflow` or by `lag`."""

    rainflow: Text | None = None
    exponent: Number | None = Field(default=None, ge=EXPONENTS[0], le=EXPONENTS[1])
    gate: Number | None = Field(default=None, ge=0, lt=1e100)
    knee: Number | None = Field(default=None, gt=1e-100, lt=1e100)
    lag: Text | None = None
    time_constant: Number | None = Field(default=None, gt=0, lt=1e100)
    initial: Number | None = None
    range: Range
    unit: Unit = ""
    nominal: Number | None = None
    breaks: Points = ()

    @property
    def kind(self) -> Literal["rainflow", "lag"]:
        return "lag" if self.rainflow is None else "rainflow"

    @property
    def source(self) -> str:
        return self.rainflow or self.lag or ""

    @property
    def parameters(self) -> dict[str, float]:
        keys = {"exponent", "gate", "time_constant", "initial"}
        return self.model_dump(include=keys, exclude_none=True)

    @property
    def table_knee(self) -> float | None:
        return None if self.rainflow is None else self.knee or KNEE_SHARE * self.range[1]

    def as_state(self) -> StateField:
        return StateField(**self.model_dump(include={"range", "unit", "nominal", "breaks"}))

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.rainflow is None) == (self.lag is None):
            raise ValueError("give either rainflow or lag, with its source")
        keys = {"rainflow": ("exponent", "gate", "knee"), "lag": ("time_constant", "initial")}
        own = keys.pop(self.kind)
        for other, strays in keys.items():
            if stray := [key for key in strays if getattr(self, key) is not None]:
                raise ValueError(f"{stray[0]} belongs to a {other} field")
        if getattr(self, own[0]) is None:
            raise ValueError(f"a {self.kind} field needs its {own[0]}")
        lower, upper = self.range
        if self.kind == "rainflow" and lower < 0:
            raise ValueError("range starts below 0, and damage cannot")
        if max(-lower, upper) >= 1e100:
            raise ValueError("range must stay below 1e100; give the source in larger units")
        points = [("initial", self.initial), ("nominal", self.nominal)]
        for key, value in [*points, *(("breaks", at) for at in self.breaks)]:
            if value is not None and not lower <= value <= upper:
                raise ValueError(f"{key} {value:g} lies outside range, {lower:g} to {upper:g}")
        return self


class SensorTable(TomlTable):
    """The errors have no defaults: leaving one out would claim a perfect sensor."""

    predicts: Text
    noise: Number = Field(ge=1e-50, le=1e50)
    bias: Number = Field(ge=0, le=1e50)
    gain: Number = Field(ge=0, le=1)
    correlation_time: Number = Field(ge=0, le=1e9)
    fault: Number = Field(default=0.01, ge=0, le=0.5)
    stuck_after: Number = Field(default=2.0, gt=0, le=1e9)
    unit: Unit = ""


class Fuzzy(TomlTable):
    shape: Annotated[Literal["linear", "normal", "cauchy"], _Folded]
    width: Number = Field(gt=0)


class ModeTable(TomlTable):
    g: Formula | None = None
    capacity: Formula | None = None
    demand: Formula | None = None
    fuzzy: Fuzzy | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = (self.g is not None, self.capacity is not None, self.demand is not None)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either g, or both capacity and demand")
        return self


class Correlation(TomlTable):
    between: tuple[str, str]
    pearson: Number | None = Field(default=None, gt=-1, lt=1)
    spearman: Number | None = Field(default=None, gt=-1, lt=1)

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if (self.pearson is None) == (self.spearman is None):
            raise ValueError("give either pearson or spearman")
        return self


class Ellipsoid(TomlTable):
    """δᵀ W δ ≤ 1, with each δ scaled to ±1 over its interval. W defaults to the identity."""

    variables: tuple[str, ...] = Field(min_length=1)
    matrix: tuple[tuple[Number, ...], ...] | None = None


class Time(TomlTable):
    name: Name
    range: Range
    nodes: int = Field(default=51, strict=True, ge=2, le=2001)


class MonitorTable(TomlTable):
    """`[monitor]`. Thresholds and a band that are left out take the defaults for β or for η."""

    caution: Number | None = None
    warning: Number | None = None
    band: Range | None = None
    hysteresis: Number = Field(default=0.1, ge=0, le=10)
    raise_after: Count = 1
    clear_after: Count = 3
    phases: tuple[Label, ...] = Field(default=(), max_length=64)
    priority: int = Field(default=0, strict=True, ge=-1000, le=1000)
    mission: bool = False
    headroom: tuple[str, ...] = ()


class Training(TomlTable):
    tolerance: Number = Field(default=0.05, gt=0, le=2)
    max_calls: Count = 500
    verification_calls: int = Field(default=120, strict=True, ge=10, le=100_000)
    exploration_calls: int | None = Field(default=None, strict=True, ge=0, le=100_000)
    must_check: tuple[dict[str, Number], ...] = Field(default=(), max_length=MAX_MUST_CHECK)


class StudyFile(TomlTable):
    version: Annotated[int, AfterValidator(_known_version)] = VERSION
    name: Label | None = None
    description: str = ""
    system: Annotated[Literal["series", "parallel"], _Folded] = "series"
    cut_sets: Annotated[tuple[tuple[str, ...], ...], BeforeValidator(_lists_of_modes)] = ()
    variables: dict[Name, Variable] = Field(min_length=1, max_length=MAX_VARIABLES)
    constants: dict[Name, Number] = Field(default_factory=dict)
    state: dict[Name, StateField] = Field(default_factory=dict)
    history: dict[Name, HistoryTable] = Field(default_factory=dict)
    sensors: dict[Name, SensorTable] = Field(default_factory=dict, max_length=MAX_SENSORS)
    models: dict[Label, ModelSpec] = Field(default_factory=dict)
    modes: dict[Label, ModeTable] = Field(min_length=1, max_length=MAX_MODES)
    correlations: tuple[Correlation, ...] = ()
    ellipsoids: tuple[Ellipsoid, ...] = ()
    time: Time | None = None
    monitor: MonitorTable = MonitorTable()
    training: Training = Training()

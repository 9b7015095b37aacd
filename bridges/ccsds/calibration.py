"""XTCE's calibrations and valid ranges, where space-packet-parser's reading of them falls short.

It takes a spline that states no order for steps, where XTCE's default is straight lines. It fails
the whole packet at a spline's last point and beyond, and it applies no valid range.
"""

import math
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from space_packet_parser.xtce.calibrators import SplineCalibrator

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)


@dataclass(frozen=True)
class _Bounded:
    """One of the parser's calibrators, which gives NaN for a raw value that it does not cover."""

    calibrator: Any
    raw_range: Range

    def calibrate(self, raw: float) -> float:
        if not self.raw_range[0] <= raw <= self.raw_range[1]:
            return math.nan
        if isinstance(spline := self.calibrator, SplineCalibrator):
            first, last = spline.points[0], spline.points[-1]
            if raw == last.raw:
                return last.calibrated
            if not (spline.extrapolate or first.raw <= raw < last.raw):
                return math.nan
        return self.calibrator.calibrate(raw)


def mend_calibrators(kind: Element, encoding: Any) -> None:
    """Make the parser's `encoding` of a parameter type calibrate as its element says."""
    raw_range = _stated_range(kind) if _bounds_raw_values(kind) else ANY

    def mended(calibrator: Any, element: Element) -> _Bounded:
        if (spline := element.find(".//{*}SplineCalibrator")) is not None:
            calibrator.order = int(spline.get("order", 1))
        return _Bounded(calibrator, raw_range)

    default = kind.find(".//{*}DefaultCalibrator")
    if default is not None and getattr(encoding, "default_calibrator", None):
        encoding.default_calibrator = mended(encoding.default_calibrator, default)
    contexts = getattr(encoding, "context_calibrators", None) or ()
    for context, element in zip(contexts, kind.iterfind(".//{*}ContextCalibrator"), strict=False):
        context.calibrator = mended(context.calibrator, element)


def valid_range(kind: Element) -> Range:
    """Of the values that the parser gives. A range of raw ones is applied before calibration."""
    return ANY if _bounds_raw_values(kind) else _stated_range(kind)


def _bounds_raw_values(kind: Element) -> bool:
    owners = (kind, *kind.iterfind("{*}ValidRange"))
    of_raw = "false" in (owner.get("validRangeAppliesToCalibrated") for owner in owners)
    calibrators = (kind.find(f".//{{*}}{tag}Calibrator") for tag in ("Default", "Context"))
    return of_raw and any(found is not None for found in calibrators)


def _stated_range(kind: Element) -> Range:
    if (limits := kind.find("{*}ValidRange")) is None:
        return ANY

    def bound(side: str, beyond: float) -> float:
        if (exclusive := limits.get(f"{side}Exclusive")) is not None:
            return math.nextafter(float(exclusive), -beyond)
        return float(limits.get(f"{side}Inclusive", beyond))

    return bound("min", -math.inf), bound("max", math.inf)

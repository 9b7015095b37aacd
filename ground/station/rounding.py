"""Numbers as the page prints them. Rounding never makes one more reassuring."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

NONE = "—"


def index(value: float, rounding: str = ROUND_FLOOR) -> str:
    """β or η to two decimals, rounded down: 1.996 is in warning, and must not read 2.00."""
    if abs(value) >= 1e3:
        return quantity(value, rounding=rounding, digits=2)
    return _signed(f"{_exact(value).quantize(Decimal('0.01'), rounding) + 0:f}")


def probability(value: float | None) -> str:
    """Two digits, rounded up."""
    if value is None or not 0 <= value <= 1:
        return NONE
    rounded = Context(2, ROUND_CEILING).plus(_exact(value))
    return f"{rounded:f}" if rounded >= Decimal("0.01") or not rounded else f"{rounded:.1e}"


def margin(value: float) -> str:
    """A distance or a time that is left: three digits, rounded down."""
    return quantity(value, rounding=ROUND_FLOOR, digits=3)


def share(value: float) -> str:
    """A share that is used up, in per cent: three digits, rounded up."""
    return quantity(round(min(100 * value, 1e100), 9), "%", ROUND_CEILING, digits=3)


def unseen(seconds: float | None) -> str:
    """How much a mission or a life lacks: three digits, rounded up."""
    if not seconds or seconds < 0:
        return "incomplete"
    return quantity(round(seconds, 9), "s", ROUND_CEILING, digits=3)


def quantity(
    value: float | None, unit: str = "", rounding: str = ROUND_HALF_EVEN, digits: int = 4
) -> str:
    if value is None:
        return NONE
    rounded = Context(digits, rounding).plus(_exact(value))
    plain = Decimal("0.001") <= abs(rounded) < 10**6 or not rounded
    return f"{_signed(f'{rounded:,f}' if plain else f'{rounded:.{digits - 1}e}')} {unit}".strip()


def _exact(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _signed(figure: str) -> str:
    return "−" + figure[1:] if figure.startswith("-") else figure

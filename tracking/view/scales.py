"""Choose the scale on which MLflow's UI can show a problem's results.

The UI labels a bar with two decimals and an axis with a few more, so 1e-19 and 1e-7 would both read
as 0. Its table cuts a number after ten characters, which can remove the exponent. None of this can
be configured, so delab logs numbers that survive it.
"""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from de_core.jit import Floats

MAX_IN_TABLE = 1e9  # a larger number loses digits before its decimal point

_MIN_IN_CHART = 0.1
_LOG_RATIO = 100  # values that span this factor get a log scale, as in the report
_MIN_WITHOUT_EXPONENT = 1e-6


class ValueRange(NamedTuple):
    """The extent of some finite numbers. Without any number, `low` is above `high`."""

    low: float
    high: float
    least_magnitude: float  # of those that are not 0

    @classmethod
    def of(cls, values: ArrayLike) -> Self:
        """Return the range of those values that are finite."""
        values = np.asarray(values, float)
        finite = values[np.isfinite(values)]
        return cls(
            low=float(finite.min(initial=math.inf)),
            high=float(finite.max(initial=-math.inf)),
            least_magnitude=float(np.abs(finite[finite != 0]).min(initial=math.inf)),
        )

    @classmethod
    def union(cls, ranges: Iterable[Self]) -> Self:
        """Return the range that covers one or more others."""
        lows, highs, magnitudes = zip(*ranges, strict=True)
        return cls(min(lows), max(highs), min(magnitudes))


class Scale(NamedTuple):
    """A rising function from results to the numbers that are logged for a chart.

    Attributes:
        kind: "linear" divides by a power of ten. "log" takes the logarithm of positive results, and
            "negative log" gives -log10(-x) for negative ones. "signed log" divides by a power of
            ten that is below all results in size, and gives each logarithm its result's sign.
        exponent: For "linear" and "signed log", that of the divisor. Otherwise the logarithm that
            stands for 0, if there is such a result.
    """

    kind: Literal["linear", "log", "negative log", "signed log"]
    exponent: int | None = None

    def __call__(self, values: ArrayLike) -> Floats:
        """Return results on this scale."""
        values = np.asarray(values, float)
        if self.kind == "linear":
            return values / 10.0 ** (self.exponent or 0)
        with np.errstate(divide="ignore"):
            logarithms = np.log10(np.abs(values))
        if self.exponent is not None:
            logarithms = np.maximum(logarithms, self.exponent)
        if self.kind == "signed log":
            return np.sign(values) * (logarithms - (self.exponent or 0))
        return logarithms if self.kind == "log" else -logarithms

    def label(self, quantity: str) -> str:
        """Return a metric's name for a quantity on this scale, such as `log10 mean value`."""
        if self.kind in ("linear", "signed log"):
            # The factor comes first, because the UI cuts off the end of a long name.
            scaled = f"1e{-self.exponent} x {quantity}" if self.exponent else quantity
            return scaled if self.kind == "linear" else f"signed log10 of {scaled}"
        name = f"log10 {quantity}" if self.kind == "log" else f"-log10 of minus {quantity}"
        return name if self.exponent is None else f"{name} with 0 as {float(self(0)):.0f}"


def choose_scale(values: ValueRange) -> Scale:
    """Return the scale on which the UI tells values in this range apart."""
    if math.isinf(values.least_magnitude):  # there is nothing but 0
        return Scale("linear")
    largest = max(abs(values.low), abs(values.high))
    below_all_others = math.floor(math.log10(values.least_magnitude)) - 1
    if values.low < 0 < values.high:
        if largest > _LOG_RATIO * min(-values.low, values.high):  # one sign would be invisible
            return Scale("signed log", below_all_others)
    elif largest > _LOG_RATIO * values.least_magnitude:
        has_zero = 0 in (values.low, values.high)
        kind: Literal["log", "negative log"] = "log" if values.low >= 0 else "negative log"
        return Scale(kind, below_all_others if has_zero else None)
    if _MIN_IN_CHART <= largest < MAX_IN_TABLE:
        return Scale("linear")
    return Scale("linear", max(math.floor(math.log10(largest)), -300))


def round_for_table(value: float) -> float:
    """Return a number with so few digits that the UI's table shows its exponent, if it has one."""
    return float(f"{value:.2e}") if abs(value) < _MIN_WITHOUT_EXPONENT else value

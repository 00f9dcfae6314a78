"""The figures of a search: its history, and how the score depends on what it varies."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from de_core.jit import Floats
from experiments.analysis.searches import Search
from experiments.report.plotting import (
    SMALL_FONT_SIZE,
    LineStyle,
    LineStyles,
    Plot,
    column_figure,
    panel_grid,
    set_scale,
)
from tracking.records import StoredTrial, as_text, is_number

_MOST_MARKERS, _MOST_LINES = 500, 150  # of more trials, an evenly spaced selection is drawn
_MOST_AXES = 8  # of the parallel coordinates, beside that of the score
_MOST_LABELLED_CHOICES = 12
_TRIAL = {"linestyle": "", "marker": "o", "color": "#332288"}
_DROPPED = {"linestyle": "", "marker": "x", "color": "#888888"}
_DEFAULTS = {"linestyle": "", "marker": "s", "color": "#D55E00", "markersize": 6}
_BEST = {"linestyle": "", "marker": "*", "color": "#117733", "markersize": 10}


class Terms(NamedTuple):
    """What the figures call the parts of a search."""

    trial: str
    variable: str
    score: str
    best: str
    dropped: str
    in_print: Callable[[str], str] = str  # for a variable's name


@dataclass(frozen=True)
class SearchFigures:
    """Draws a search. In a tuning, the scores are shares and the first trial has the defaults."""

    search: Search
    terms: Terms
    is_tuning: bool = False

    def plots(self, importances: dict[str, float]) -> list[Plot]:
        """Return all figures. The importances may be empty."""
        plots = [
            self._history(),
            self._scores_by_variable(),
            self._parallel_coordinates(importances),
        ]
        return [*plots, self._importance(importances)] if importances else plots

    @cached_property
    def _score_scale(self) -> "_Scale":
        scores = [trial["score"] for trial in self.search.trials]
        low, high = min(scores), max(scores)
        return _Scale([], not self.is_tuning and 0 < 20 * low < high, low, high)

    def _history(self) -> Plot:
        trials, sign, terms = self.search.trials, self.search.sign, self.terms

        def draw(axes: Axes) -> None:
            scores = [math.inf if t.get("dropped") else sign * t["score"] for t in trials]
            numbers = [trial["number"] for trial in trials]
            axes.step(
                numbers, sign * np.minimum.accumulate(scores), "k", where="post", linewidth=0.8
            )
            self._draw_scores(axes, lambda trial: trial["number"])
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))

        note = f"Each {terms.trial}'s {terms.score}, and the best so far."
        figure = column_figure(draw, self._legend(), terms.trial)
        return Plot("history", "The history of the search", note, figure)

    def _scores_by_variable(self) -> Plot:
        def draw(axes: Axes, name: str) -> None:
            scale = _Scale.of(self.search, name)
            self._draw_scores(
                axes, lambda trial: scale.position(trial["settings"].get(name, _NONE))
            )
            if not scale.choices:
                set_scale(axes, "x", scale.is_log)
                return
            rotation = 12 if len(scale.choices) > 2 else 0
            axes.set_xticks(*scale.ticks(), rotation=rotation, size=SMALL_FONT_SIZE)
            axes.set_xlim(-0.5, len(scale.choices) - 0.5)

        terms = self.terms
        panels = {terms.in_print(name): name for name in self.search.names}
        note = f"The other {terms.variable}s vary too, and the search crowds where it does well."
        figure = panel_grid(panels, draw, self._legend(), x_label="")
        title = f"The {terms.score} against each {terms.variable}"
        return Plot(f"{terms.variable}s", title, note, figure)

    def _parallel_coordinates(self, importances: dict[str, float]) -> Plot:
        search, terms = self.search, self.terms
        shown = list(importances or search.names)[:_MOST_AXES]
        scales = {name: _Scale.of(search, name) for name in search.names if name in shown}
        score_scale = self._score_scale
        eligible = [trial for trial in search.trials if not trial.get("dropped")]
        good = sorted(eligible, key=lambda t: search.sign * t["score"])[: len(eligible) // 10 + 1]
        groups: dict[str, tuple[list[StoredTrial], LineStyle]] = {
            f"other {terms.trial}s": (search.trials, {"color": "#bbbbbb", "linewidth": 0.5}),
            "best tenth": (good, {"color": "#332288", "linewidth": 0.8}),
            terms.best: ([search.best], {"color": "#117733", "linewidth": 2.2}),
        }

        def heights(trial: StoredTrial) -> list[float]:
            values = (s.height(trial["settings"].get(name, _NONE)) for name, s in scales.items())
            return [*values, score_scale.height(trial["score"])]

        def draw(axes: Axes, _: None) -> None:
            for trials, style in groups.values():
                axes.plot(
                    np.transpose([heights(t) for t in _thinned(trials, _MOST_LINES)]), **style
                )
            names = [*map(terms.in_print, scales), terms.score]
            _draw_parallel_axes(axes, names, [*scales.values(), score_scale])

        note = f"Each line is one {terms.trial}."
        if any(trial["settings"].keys() != set(search.names) for trial in search.trials):
            note += f" It passes below the axis of a {terms.variable} that is inactive."
        if len(shown) < len(search.names):
            which = "most important" if importances else "first"
            note += f" The {len(shown)} {which} {terms.variable}s are shown."
        legend = {label: style for label, (_, style) in groups.items()}
        return Plot(
            "parallel", "Parallel coordinates", note, panel_grid({"": None}, draw, legend, "")
        )

    def _importance(self, shares: dict[str, float]) -> Plot:
        terms = self.terms

        def draw(axes: Axes) -> None:
            axes.barh(range(len(shares)), list(shares.values()), height=0.6, color="#332288")
            axes.set_yticks(range(len(shares)), [_shortened(terms.in_print(n)) for n in shares])
            axes.set(xlim=(0, 1), ylim=(max(len(shares), 4) - 0.5, -0.5))

        fitted = "the scores" if self.is_tuning else "the ranks of the values"
        note = (
            f"How far a Gaussian process that is fitted to {fitted} moves when a {terms.variable} "
            f"is shuffled, as a share. It depends on the ranges searched, and is rough with few "
            f"{terms.trial}s."
        )
        figure = column_figure(draw, {}, "importance")
        return Plot("importance", f"Importance of the {terms.variable}s", note, figure)

    def _groups(self) -> list[tuple[str, list[StoredTrial], LineStyle]]:
        """Return the label, the trials and the marker of each kind of trial that there is."""
        trials, terms = self.search.trials, self.terms
        groups: list[tuple[str, list[StoredTrial], LineStyle]] = [
            (terms.trial, [trial for trial in trials if not trial.get("dropped")], _TRIAL),
            (terms.dropped, [trial for trial in trials if trial.get("dropped")], _DROPPED),
            ("defaults", trials[:1] if self.is_tuning else [], _DEFAULTS),
            (terms.best, [self.search.best], _BEST),
        ]
        return [group for group in groups if group[1]]

    def _legend(self) -> LineStyles:
        return {label: style for label, _, style in self._groups()}

    def _draw_scores(self, axes: Axes, x_of: Callable[[StoredTrial], float]) -> None:
        for _, trials, style in self._groups():
            drawn = _thinned(trials, _MOST_MARKERS)
            axes.plot([x_of(t) for t in drawn], [t["score"] for t in drawn], **style)
        better = "lower" if self.search.sign > 0 else "higher"
        axes.set_ylabel(f"{self.terms.score} ({better} is better)")
        if self.is_tuning:
            axes.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])
        else:
            set_scale(axes, "y", self._score_scale.is_log)


_NONE = object()  # the value of an inactive variable, as None may be a choice


class _Scale(NamedTuple):
    """Where a variable's values lie on an axis."""

    choices: list[str]  # empty for numbers
    is_log: bool
    low: float
    high: float

    @classmethod
    def of(cls, search: Search, name: str) -> "_Scale":
        values = [trial["settings"][name] for trial in search.trials if name in trial["settings"]]
        if all(map(is_number, values)):
            return cls([], name in search.log_scaled and min(values) > 0, min(values), max(values))
        choices = sorted(set(map(as_text, values)))
        return cls(choices, False, 0, len(choices) - 1)

    def position(self, value: object) -> float:
        """Return a number itself, the position of a choice, or NaN for an inactive variable."""
        if value is _NONE:
            return math.nan
        return self.choices.index(as_text(value)) if self.choices else float(value)  # type: ignore[arg-type]

    def height(self, value: object) -> float:
        """Return a value's place between 0 and 1, or a place below 0 for an inactive variable."""
        return -0.15 if value is _NONE else float(self.heights([self.position(value)])[0])

    def heights(self, positions: Sequence[float]) -> Floats:
        low, high, *rest = (np.log if self.is_log else np.array)([self.low, self.high, *positions])
        return (np.array(rest) - low) / (high - low) if high > low else np.full(len(rest), 0.5)

    def ticks(self) -> tuple[list[float], list[str]]:
        """Return the positions and the labels of some choices, or of both ends."""
        if not self.choices:
            return [self.low, self.high], [f"{self.low:.4g}", f"{self.high:.4g}"]
        step = math.ceil(len(self.choices) / _MOST_LABELLED_CHOICES)
        return list(range(0, len(self.choices), step)), list(map(_shortened, self.choices[::step]))


def _draw_parallel_axes(axes: Axes, names: list[str], scales: list[_Scale]) -> None:
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5}
    for x, scale in enumerate(scales):
        axes.plot([x, x], [0, 1], "k", linewidth=0.6)
        positions, labels = scale.ticks()
        for y, label in zip(scale.heights(positions), labels, strict=True):
            axes.text(x, y, label, size=SMALL_FONT_SIZE, ha="center", va="center", bbox=backing)
    width = max(80 // len(names), 8)
    breakable = (name.replace(".", ". ").replace("_", "_ ") for name in names)
    wrapped = [
        "\n".join(textwrap.wrap(name, width, max_lines=3, placeholder="…")) for name in breakable
    ]
    wrapped = [name.replace(". ", ".").replace("_ ", "_") for name in wrapped]
    axes.set_xticks(range(len(names)), wrapped, size=SMALL_FONT_SIZE)
    axes.set(yticks=[], xlim=(-0.3, len(names) - 0.7))
    axes.tick_params(length=0, pad=1)
    axes.spines[:].set_visible(False)


def _shortened(text: str) -> str:
    return text if len(text) <= 24 else f"{text[:10]}…{text[-13:]}"


def _thinned(trials: list[StoredTrial], most: int) -> list[StoredTrial]:
    return trials[:: math.ceil(len(trials) / most)]

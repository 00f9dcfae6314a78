"""The figures of a tuning's search: its history, and how the score depends on the settings."""

import math
from collections.abc import Callable, Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from experiments.report.names import setting_in_print
from experiments.report.plotting import (
    SMALL_FONT_SIZE,
    LineStyles,
    Plot,
    column_figure,
    panel_grid,
    set_scale,
)
from tracking.records import StoredTrial, as_text, is_number

_MARKER_STYLES: LineStyles = {
    "trial": {"linestyle": "", "marker": "o", "color": "#332288"},
    "dropped early": {"linestyle": "", "marker": "x", "color": "#888888"},
    "defaults": {"linestyle": "", "marker": "s", "color": "#D55E00", "markersize": 6},
    "winner": {"linestyle": "", "marker": "*", "color": "#117733", "markersize": 10},
}


def history_plot(trials: list[StoredTrial], winner: StoredTrial) -> Plot:
    """Return the figure of each trial's score and of the best score so far."""

    def draw(axes: Axes) -> None:
        scores = [math.inf if trial.get("dropped") else trial["score"] for trial in trials]
        best_so_far = np.minimum.accumulate(scores)
        axes.step(range(len(trials)), best_so_far, "k", where="post", linewidth=0.8)
        _draw_scores(axes, trials, winner, lambda trial: trial["number"])
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))

    note = "Each trial's score, and the best so far."
    figure = column_figure(draw, _legend_for(trials), "trial")
    return Plot("history", "The history of the search", note, figure)


def settings_plot(
    trials: list[StoredTrial], winner: StoredTrial, log_scaled: Collection[str]
) -> Plot:
    """Return the figure of the trials' scores, with a panel for each setting."""

    def draw(axes: Axes, key: str) -> None:
        values = [trial["settings"][key] for trial in trials]
        if all(map(is_number, values)):
            _draw_scores(axes, trials, winner, lambda trial: trial["settings"][key])
            set_scale(axes, "x", is_log=key in log_scaled and all(value > 0 for value in values))
            return
        choices = list(dict.fromkeys(map(as_text, values)))

        def position_of(trial: StoredTrial) -> int:
            return choices.index(as_text(trial["settings"][key]))

        _draw_scores(axes, trials, winner, position_of)
        rotation = 12 if len(choices) > 2 else 0
        axes.set_xticks(range(len(choices)), choices, rotation=rotation, size=SMALL_FONT_SIZE)
        axes.set_xlim(-0.5, len(choices) - 0.5)

    panels = {setting_in_print(key): key for key in trials[0]["settings"]}
    note = "The other settings vary too, and the search crowds where scores are good."
    figure = panel_grid(panels, draw, _legend_for(trials), x_label="")
    return Plot("settings", "The score against each setting", note, figure)


def importance_plot(shares: dict[str, float]) -> Plot:
    """Return the bar chart of the settings' importances."""

    def draw(axes: Axes) -> None:
        axes.barh(range(len(shares)), list(shares.values()), height=0.6, color="#332288")
        axes.set_yticks(range(len(shares)), list(map(setting_in_print, shares)))
        axes.set(xlim=(0, 1), ylim=(max(len(shares), 4) - 0.5, -0.5))

    note = (
        "How far a Gaussian process that is fitted to the scores moves when a setting is shuffled, "
        "as a share. It depends on the ranges searched, and is rough with few trials."
    )
    figure = column_figure(draw, {}, "importance")
    return Plot("importance", "Importance of the settings", note, figure)


def _draw_scores(
    axes: Axes, trials: list[StoredTrial], winner: StoredTrial, x_of: Callable[[StoredTrial], float]
) -> None:
    trials_by_kind = {
        "trial": [trial for trial in trials if not trial.get("dropped")],
        "dropped early": [trial for trial in trials if trial.get("dropped")],
        "defaults": trials[:1],
        "winner": [winner],
    }
    for kind, members in trials_by_kind.items():
        x = [x_of(trial) for trial in members]
        y = [trial["score"] for trial in members]
        axes.plot(x, y, **_MARKER_STYLES[kind])
    axes.set(ylabel="score (lower is better)", ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])


def _legend_for(trials: list[StoredTrial]) -> LineStyles:
    legend = dict(_MARKER_STYLES)
    if not any(trial.get("dropped") for trial in trials):
        del legend["dropped early"]
    return legend

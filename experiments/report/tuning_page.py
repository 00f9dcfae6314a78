"""A tuning's part of the report: the check of its winner, and then the search."""

import math
from typing import Any
from urllib.parse import quote

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from experiments.analysis import winner
from experiments.analysis.importance import importances
from experiments.analysis.results import Sample, load_samples
from experiments.analysis.winner import Check
from experiments.report import names
from experiments.report.files import Files
from experiments.report.panels import Plot, column, grid, scale
from experiments.report.setup import protocol
from experiments.report.table import Number, Table, form_of
from experiments.report.tables import feasible_share
from tracking.records import Study, as_text, is_number, shown_statistics
from tracking.store import Store

Trial = dict[str, Any]
_SCORE = "score (lower is better)"
_LOOKS: dict[str, dict[str, Any]] = {
    "trial": {"marker": "o", "color": "#332288"},
    "dropped early": {"marker": "x", "color": "#888888"},
    "defaults": {"marker": "s", "color": "#D55E00", "markersize": 6},
    "winner": {"marker": "*", "color": "#117733", "markersize": 10},
}


def content(store: Store, study: Study, files: Files) -> dict[str, Any]:
    trials, about = study.info["trials"], study.info.get("tuning", {})
    found: dict[str, Any] = {"check": [], "link": "", "plots": [], "tables": []}
    found["answers"] = [
        ("The winner has not been checked on fresh seeds yet.", "The same command goes on.")
    ]
    if not trials:
        return found | {"effort": "No trial has ended."}
    best = min((t for t in trials if not t.get("dropped")), key=lambda trial: trial["score"])
    if samples := _check_samples(store, study, best):
        check = Check.of(
            best["settings"] if best["number"] else {}, samples, about.get("holdout", ())
        )
        found["answers"], found["check"] = check.answers(), files.add([_check(check, samples)])
        found["link"] = f"../{quote(winner.check_name(store, study.name))}/report.html"
    importance = importances(trials, about.get("log", []))
    plots = [_history(trials, best), _against_settings(trials, best, about.get("log", []))]
    plots += [_importance(importance)] if importance else []
    found["plots"] = [files.add_plot(plot) for plot in plots]
    rows = [[name, Number(share, ".0%")] for name, share in importance.items()]
    tables = [
        Table("importance", "Importance, in figures", ["setting", "importance"], rows, folded=True)
    ]
    return found | {
        "tables": files.add([*tables, _trials(trials)]),
        "effort": _effort(trials, about),
    }


def _check_samples(store: Store, study: Study, best: Trial) -> list[Sample]:
    """None if the check is of an earlier winner, or of other problems."""
    if (name := winner.check_name(store, study.name)) not in store.names():
        return []
    check = store.study(name)

    def settings(cells: Any, label: str) -> set[str]:
        fields = "problem", "dim", "options", "budget", "settings", "algorithm_revision"
        return {as_text([c.spec.get(key) for key in fields]) for c in cells if c.label == label}

    is_current = settings(study.cells, f"trial {best['number']}") <= settings(
        check.cells, winner.TUNED
    )
    is_whole = all(set(store.missing(c)) <= store.failures(c).keys() for c in check.cells)
    return load_samples(store, check) if is_current and is_whole else []


def _check(check: Check, samples: list[Sample]) -> Table:
    rows, is_constrained = [], any(sample.cell.is_constrained for sample in samples)
    for problem, duel in (check.tuned_on | check.held_out).items():
        row: list[Any] = [problem, winner.outcome_in_words(duel)]
        row += ["held out" if problem in check.held_out else "tuned on"] * bool(check.held_out)
        for sample in (duel.opponent, duel.sample):
            found = shown_statistics(sample.cell, sample.at())
            row += [feasible_share(sample)] * is_constrained
            row.append(Number(float(found["mean"]), form_of(sample.cell), float(found["std"])))
        rows.append([*row, Number(duel.rank_sum)])
    header = ["problem", "tuned is", *["use"] * bool(check.held_out)]
    for label in (winner.DEFAULTS, winner.TUNED):
        header += [f"{label}, feasible", label] if is_constrained else [label]
    note = (
        "Mean ± standard deviation, and the rank-sum test on each problem. The verdict over all "
        "holds for these problems, and says nothing of others."
    )
    left, title = 2 + bool(check.held_out), "The check on fresh seeds"
    return Table(
        "check",
        title,
        [*header, "rank-sum p"],
        rows,
        note,
        left,
        protocol=protocol(samples),
        keys=1,
    )


def _effort(trials: list[Trial], about: dict[str, Any]) -> str:
    text = (
        f"{len(trials)} trials. A trial's score is the share of all runs on a problem that beat "
        "its own, averaged over the problems. These runs chose the winner, so they flatter it."
    )
    if dropped := sum(bool(trial.get("dropped")) for trial in trials):
        text += (
            f" The race dropped {dropped} trials early, and took {about['share']:.0%} of the "
            "evaluations that full trials are allowed."
        )
    return text


def _trials(trials: list[Trial]) -> Table:
    settings, has_race = list(trials[0]["settings"]), any(t.get("dropped") for t in trials)
    rows = [
        [
            t["number"],
            *(as_text(t["settings"][name]) for name in settings),
            Number(t["score"], ".3f"),
        ]
        + [t.get("dropped") or ""] * has_race
        for t in sorted(trials, key=lambda trial: (bool(trial.get("dropped")), trial["score"]))
    ]
    header = ["trial", *settings, "score"] + ["dropped after run"] * has_race
    return Table(
        "trials", "Tuning trials", header, rows, "Trial 0 has the defaults.", 0, len(rows) > 20
    )


def _scatter(axes: Axes, trials: list[Trial], best: Trial, x: Any) -> None:
    groups = {
        "trial": [trial for trial in trials if not trial.get("dropped")],
        "dropped early": [trial for trial in trials if trial.get("dropped")],
        "defaults": trials[:1],
        "winner": [best],
    }
    for kind, members in groups.items():
        axes.plot(
            [x(t) for t in members], [t["score"] for t in members], linestyle="", **_LOOKS[kind]
        )
    axes.set(ylabel=_SCORE, ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])


def _legend(trials: list[Trial]) -> dict[str, dict[str, Any]]:
    has_race = any(trial.get("dropped") for trial in trials)
    return {
        k: look | {"linestyle": ""} for k, look in _LOOKS.items() if has_race or "drop" not in k
    }


def _history(trials: list[Trial], best: Trial) -> Plot:
    def draw(axes: Axes) -> None:
        finished = [math.inf if trial.get("dropped") else trial["score"] for trial in trials]
        axes.step(
            range(len(trials)), np.minimum.accumulate(finished), "k", where="post", linewidth=0.8
        )
        _scatter(axes, trials, best, lambda trial: trial["number"])
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))

    note = "Each trial's score, and the best so far."
    return Plot(
        "history", "The history of the search", note, column(draw, _legend(trials), "trial")
    )


def _is_numeric(trials: list[Trial], name: str) -> bool:
    return all(is_number(trial["settings"][name]) for trial in trials)


def _against_settings(trials: list[Trial], best: Trial, logs: list[str]) -> Plot:
    def draw(axes: Axes, name: str) -> None:
        if _is_numeric(trials, name):
            _scatter(axes, trials, best, lambda trial: trial["settings"][name])
            scale(axes, "x", name in logs and all(t["settings"][name] > 0 for t in trials))
            return
        choices = list(dict.fromkeys(as_text(trial["settings"][name]) for trial in trials))
        _scatter(axes, trials, best, lambda t: choices.index(as_text(t["settings"][name])))
        axes.set_xticks(range(len(choices)), choices, rotation=12 * (len(choices) > 2), size=7)
        axes.set_xlim(-0.5, len(choices) - 0.5)

    panels = {names.setting(name): name for name in trials[0]["settings"]}
    note = "The other settings vary too, and the search crowds where scores are good."
    return Plot(
        "settings", "The score against each setting", note, grid(panels, draw, _legend(trials), "")
    )


def _importance(shares: dict[str, float]) -> Plot:
    def draw(axes: Axes) -> None:
        axes.barh(range(len(shares)), list(shares.values()), height=0.6, color="#332288")
        axes.set_yticks(range(len(shares)), list(map(names.setting, shares)))
        axes.set(xlim=(0, 1), ylim=(max(len(shares), 4) - 0.5, -0.5))

    note = (
        "How far a Gaussian process that is fitted to the scores moves when a setting is shuffled, "
        "as a share. It depends on the ranges searched, and is rough with few trials."
    )
    return Plot("importance", "Importance of the settings", note, column(draw, {}, "importance"))

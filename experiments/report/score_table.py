"""A competition's official score, and how far it can be trusted."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from de_core.jit import Floats
from experiments.analysis import quoted, scores
from experiments.analysis.comparison import Comparison
from experiments.analysis.quoted import Means
from experiments.analysis.results import Sample
from experiments.competitions import SMALL, Competition
from experiments.report.table import Number, Table

_U = "U is an algorithm's rank sum, less the least that it could be."
_ORDER = "Algorithms are ordered by the sum of their ranks by U."
_BY_TARGET = (
    "On each problem, runs that reach the mean of all final errors before the last checkpoint rank "
    f"by when, and the others behind them by their error. {_U} {_ORDER} Unconfirmed: on the files "
    "submitted in 2024, this rule gives the organisers' table on only 7 of 29 functions. Ties "
    "share their ranks, where the organisers' scripts go by the order of listing."
)
_UNKNOWN_FORMULA = (
    "The organisers added a score in January 2020, but its formula was not available to us; the "
    "ranks are by the mean errors."
)
_RULES = {
    2017: "Half is from the weighted sum of the mean errors, and half from that of their ranks, "
    "each relative to the best here. Unconfirmed: the second half could not be checked against "
    "the organisers' figures, and that ties share their ranks is our convention.",
    2022: "On each problem, solved runs rank by their evaluations, and the others behind them by "
    f"their error. {_U} Unconfirmed: it follows the report, but the submitted files do not give "
    "the official totals.",
    2024: _BY_TARGET,
    2025: _BY_TARGET,
    2026: "On each problem, every pair of runs plays for a point of accuracy and one of speed, and "
    f"U is an algorithm's points. {_ORDER} Errors below 1e-8 are 0, as the report says; the "
    "official table kept them.",
}


def score(competition: Competition, c: Comparison, rivals: Means) -> tuple[str, Table | None]:
    """A sentence, and the table if there is a score."""
    if competition.year == 2020:
        return _UNKNOWN_FORMULA, None
    if competition.year not in _RULES:
        return "We know of no official score for it; the ranks are by the mean errors.", None
    by_problem = _scored_problems(competition, c)
    if not by_problem:
        return "There is no score: no problem of it has every algorithm's checkpoints.", None
    if competition.year == 2017:
        header, rows = _by_means(by_problem, rivals)
    else:
        header, rows = _by_runs(competition, by_problem)
    if len(rows) < 2:
        return "Its score is relative, so it takes a second algorithm: run or import one.", None

    samples = [sample for found in by_problem.values() for sample in found.values()]
    departures = competition.departures([(sample.cell, len(sample.runs)) for sample in samples])
    first = [row[0] for row in rows if row[1].value == rows[0][1].value]
    text = (
        f"By its score, {' and '.join(first)} come{'s' * (len(first) == 1)} first of {len(rows)}."
    )
    text += " The score is no test, and depends on who takes part."
    if departures:
        text += f" This is not the official protocol: it has {'; '.join(departures)}."
    if absent := [name for name in c.everyone if name not in next(iter(by_problem.values()))]:
        text += f" Not scored, for lack of problems or checkpoints: {'; '.join(absent)}."
    note = _RULES[competition.year]
    runs = [[len(sample.runs) for sample in found.values()] for found in by_problem.values()]
    if competition.year != 2017 and (uneven := [min(own) for own in runs if min(own) < max(own)]):
        text += f" U grows with the runs, so all are cut to as few as {min(uneven)}, at random."
    if competition.year == 2022 and not all(map(_knows_its_stops, samples)):
        note += " Where some runs do not say when they were solved, all go by their checkpoints."
    title = f"The score of {competition.title}" + (", on a changed protocol" if departures else "")
    return text, Table("score", title, header, rows, note)


def _scored_problems(competition: Competition, c: Comparison) -> dict[str, dict[str, Sample]]:
    def is_usable(sample: Sample) -> bool:
        spec = sample.cell.spec
        is_ours = spec["problem"] in competition.problems and spec["dim"] in competition.budgets
        return competition.covers(sample.cell) or (is_ours and competition.year == 2017)

    usable = {name: {v: s for v, s in c.on[name].items() if is_usable(s)} for name in c.complete}
    usable = {name: found for name, found in usable.items() if found}
    names = [v for v in c.variants if all(v in found for found in usable.values())]
    return {name: {v: found[v] for v in names} for name, found in usable.items() if names}


def _by_means(
    by_problem: dict[str, dict[str, Sample]], rivals: Means
) -> tuple[list[str], list[list[Any]]]:
    later = {quoted.label_of(name) for name, year in quoted.ENTRANTS.items() if year != 2017}
    means = [
        {v: quoted.mean_of(sample) for v, sample in found.items()} | rivals.get(name, {})
        for name, found in by_problem.items()
    ]
    names = [v for v in means[0] if v not in later and all(v in found for found in means)]
    dims = [next(iter(found.values())).cell.spec["dim"] for found in by_problem.values()]
    errors, ranks = scores.score_2017(np.array([[m[v].mean for v in names] for m in means]), dims)
    rows = [
        [name, *(Number(float(x), ".2f") for x in (a + b, a, b))]
        for name, a, b in zip(names, errors, ranks, strict=True)
    ]
    header = ["algorithm", "score", "from errors", "from ranks"]
    return header, sorted(rows, key=lambda row: -row[1].value)


def _by_runs(
    competition: Competition, by_problem: dict[str, dict[str, Sample]]
) -> tuple[list[str], list[list[Any]]]:
    rng = np.random.default_rng(0)
    u = np.array([_u(competition, list(found.values()), rng) for found in by_problem.values()])
    names, totals, rank_sums = (
        next(iter(by_problem.values())),
        u.sum(axis=0),
        rankdata(-u, axis=1).sum(axis=0),
    )
    if competition.year == 2022:
        rows = [
            [name, Number(float(total), ",.1f")] for name, total in zip(names, totals, strict=True)
        ]
        return ["algorithm", "sum of U"], sorted(rows, key=lambda row: -row[1].value)
    rows = [
        [name, Number(float(ranks), ".1f"), Number(float(total), ",.1f")]
        for name, ranks, total in zip(names, rank_sums, totals, strict=True)
    ]
    return ["algorithm", "sum of ranks", "sum of U"], sorted(rows, key=lambda row: row[1].value)


def _u(competition: Competition, samples: list[Sample], rng: np.random.Generator) -> Floats:
    spec, fewest = samples[0].cell.spec, min(len(sample.runs) for sample in samples)
    counts = competition.checkpoints(spec["dim"], spec["budget"])
    drawn = [rng.permutation(len(sample.runs))[:fewest] for sample in samples]
    errors = [
        scores.zeroed(sample.compared[kept][:, np.searchsorted(sample.checkpoints, counts)])
        for sample, kept in zip(samples, drawn, strict=True)
    ]
    if competition.year != 2022:
        return scores.u_2026(errors) if competition.year == 2026 else scores.u_2024(errors)
    times = [scores.first_at_or_below(own, 0.0) for own in errors]
    if all(map(_knows_its_stops, samples)):
        times = [
            np.where(np.isfinite(checkpoints), sample.reached[kept], np.inf)
            for sample, kept, checkpoints in zip(samples, drawn, times, strict=True)
        ]
    return scores.u_scores(times, [own[:, -1] for own in errors])


def _knows_its_stops(sample: Sample) -> bool:
    """The very evaluation at which each solved run was solved."""
    has_the_target = sample.cell.imported or sample.cell.spec["target"] == SMALL
    known = np.isfinite(sample.reached) & has_the_target
    return bool(known[sample.at() <= SMALL].all())

"""A competition's official score as a table, and a paragraph on how far it can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from de_core.jit import Floats
from experiments.analysis import competition_scores, entrants
from experiments.analysis.comparison import Comparison
from experiments.analysis.quoted import MeansByProblem, mean_of_sample
from experiments.analysis.results import Sample, SamplesByVariant
from experiments.common.competitions import SMALL_ERROR, Competition
from experiments.report.table import Number, ReportTable, TableRow

_U_DEFINITION = "U is an algorithm's rank sum, less the least that it could be."
_ORDER_BY_RANKS = "Algorithms are ordered by the sum of their ranks by U."
_RULE_2024 = (
    "On each problem, runs that reach the mean of all final errors before the last checkpoint rank "
    f"by when, and the others behind them by their error. {_U_DEFINITION} {_ORDER_BY_RANKS} "
    "Unconfirmed: on the files submitted in 2024, this rule gives the organisers' table on only 7 "
    "of 29 functions. Ties share their ranks, where the organisers' scripts go by the order of "
    "listing."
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
    f"their error. {_U_DEFINITION} Unconfirmed: it follows the report, but the submitted files do "
    "not give the official totals.",
    2024: _RULE_2024,
    2025: _RULE_2024,
    2026: "On each problem, every pair of runs plays for a point of accuracy and one of speed, and "
    f"U is an algorithm's points. {_ORDER_BY_RANKS} Errors below 1e-8 are 0, as the report "
    "says; the official table kept them.",
}


class _AlgorithmScore(NamedTuple):
    name: str
    figures: list[Number]  # the first is the one that orders the algorithms


class _ScoreList(NamedTuple):
    titles: list[str]  # of the figures
    algorithms: list[_AlgorithmScore]  # the best first


def score_text_and_table(
    competition: Competition, comparison: Comparison, quoted_means: MeansByProblem
) -> tuple[str, ReportTable | None]:
    """Return a paragraph on the competition's score, and its table if there is a score."""
    if competition.year == 2020:
        return _UNKNOWN_FORMULA, None
    if competition.year not in _RULES:
        return "We know of no official score for it; the ranks are by the mean errors.", None
    by_problem = _scorable_samples(competition, comparison)
    if not by_problem:
        return "There is no score: no problem of it has every algorithm's checkpoints.", None
    if competition.year == 2017:
        score_list = _score_by_means(by_problem, quoted_means)
    else:
        score_list = _score_by_runs(competition, by_problem)
    if len(score_list.algorithms) < 2:
        return "Its score is relative, so it takes a second algorithm: run or import one.", None

    samples = [sample for on_problem in by_problem.values() for sample in on_problem.values()]
    departures = competition.departures([(sample.cell, len(sample.runs)) for sample in samples])
    text = (
        f"{_describe_first_place(score_list)} The score is no test, and depends on who takes part."
    )
    title = f"The score of {competition.title}"
    if departures:
        text += f" This is not the official protocol: it has {'; '.join(departures)}."
        title += ", on a changed protocol"
    scored = next(iter(by_problem.values()))
    if unscored := [name for name in comparison.all_variants if name not in scored]:
        text += f" Not scored, for lack of problems or checkpoints: {'; '.join(unscored)}."
    if competition.year != 2017 and (fewest := _fewest_runs_where_unequal(by_problem)):
        text += f" U grows with the runs, so all are cut to as few as {fewest}, at random."

    note = _RULES[competition.year]
    if competition.year == 2022 and not all(map(_has_exact_solving_times, samples)):
        note += " Where some runs do not say when they were solved, all go by their checkpoints."
    rows: list[TableRow] = [[name, *figures] for name, figures in score_list.algorithms]
    return text, ReportTable("score", title, ["algorithm", *score_list.titles], rows, note)


def _describe_first_place(score_list: _ScoreList) -> str:
    algorithms = score_list.algorithms
    best = algorithms[0].figures[0].value
    first = [name for name, figures in algorithms if figures[0].value == best]
    verb = "comes" if len(first) == 1 else "come"
    return f"By its score, {' and '.join(first)} {verb} first of {len(algorithms)}."


def _fewest_runs_where_unequal(by_problem: dict[str, SamplesByVariant]) -> int | None:
    """Return the smallest number of runs on the problems where the algorithms' numbers differ."""
    fewest = []
    for samples in by_problem.values():
        run_counts = {len(sample.runs) for sample in samples.values()}
        if len(run_counts) > 1:
            fewest.append(min(run_counts))
    return min(fewest, default=None)


def _scorable_samples(
    competition: Competition, comparison: Comparison
) -> dict[str, SamplesByVariant]:
    """Return, by problem, the samples of the variants that can be scored on all those problems."""

    def is_usable(sample: Sample) -> bool:
        if competition.year == 2017:  # its score needs only the final errors
            return competition.has_problem_of(sample.cell)
        return competition.covers(sample.cell)

    usable = {}
    for problem in comparison.complete_problems:
        samples = comparison.by_problem[problem]
        if kept := {name: sample for name, sample in samples.items() if is_usable(sample)}:
            usable[problem] = kept
    variants = [
        name
        for name in comparison.ranked_variants
        if all(name in samples for samples in usable.values())
    ]
    if not variants:
        return {}
    return {problem: {name: usable[problem][name] for name in variants} for problem in usable}


def _score_by_means(
    by_problem: dict[str, SamplesByVariant], quoted_means: MeansByProblem
) -> _ScoreList:
    """Compute CEC2017's score. Quoted rivals take part, except the entrants of later years."""
    later_entrants = {
        entrants.entrant_label(name)
        for name, year in entrants.ENTRANT_YEARS.items()
        if year != 2017
    }
    all_means = []
    dims = []
    for problem, samples in by_problem.items():
        own_means = {name: mean_of_sample(sample) for name, sample in samples.items()}
        all_means.append(own_means | quoted_means.get(problem, {}))
        dims.append(next(iter(samples.values())).cell.problem.dim)
    names = [name for name in all_means[0] if all(name in means for means in all_means)]
    names = [name for name in names if name not in later_entrants]
    mean_errors = np.array([[means[name].mean for name in names] for means in all_means])
    error_halves, rank_halves = competition_scores.score_2017(mean_errors, dims)

    algorithms = []
    for name, from_errors, from_ranks in zip(names, error_halves, rank_halves, strict=True):
        figures = from_errors + from_ranks, from_errors, from_ranks
        algorithms.append(_AlgorithmScore(name, [Number(float(x), ".2f") for x in figures]))
    algorithms.sort(key=lambda algorithm: -algorithm.figures[0].value)
    return _ScoreList(["score", "from errors", "from ranks"], algorithms)


def _score_by_runs(competition: Competition, by_problem: dict[str, SamplesByVariant]) -> _ScoreList:
    """Compute the score of CEC2022 or a later competition, from the U-scores on each problem."""
    rng = np.random.default_rng(0)
    u_scores = np.array(
        [_u_scores(competition, list(samples.values()), rng) for samples in by_problem.values()]
    )
    names = list(next(iter(by_problem.values())))
    u_sums = [Number(float(total), ",.1f") for total in u_scores.sum(axis=0)]
    if competition.year == 2022:
        algorithms = [_AlgorithmScore(name, [u_sums[i]]) for i, name in enumerate(names)]
        algorithms.sort(key=lambda algorithm: -algorithm.figures[0].value)
        return _ScoreList(["sum of U"], algorithms)
    rank_sums = [Number(float(total), ".1f") for total in rankdata(-u_scores, axis=1).sum(axis=0)]
    algorithms = [_AlgorithmScore(name, [rank_sums[i], u_sums[i]]) for i, name in enumerate(names)]
    algorithms.sort(key=lambda algorithm: algorithm.figures[0].value)
    return _ScoreList(["sum of ranks", "sum of U"], algorithms)


def _u_scores(competition: Competition, samples: list[Sample], rng: np.random.Generator) -> Floats:
    """Return the samples' U-scores on one problem, from equally many runs of each."""
    cell = samples[0].cell
    checkpoints = competition.checkpoints(cell.problem.dim, cell.protocol.budget)
    fewest_runs = min(len(sample.runs) for sample in samples)
    drawn_rows = [rng.permutation(len(sample.runs))[:fewest_runs] for sample in samples]
    errors = []
    for sample, rows in zip(samples, drawn_rows, strict=True):
        columns = np.searchsorted(sample.checkpoints, checkpoints)
        errors.append(competition_scores.zero_small_errors(sample.compared[rows][:, columns]))
    if competition.year == 2026:
        return competition_scores.u_2026(errors)
    if competition.year != 2022:
        return competition_scores.u_2024(errors)

    times = [competition_scores.first_checkpoint_reaching(own, 0.0) for own in errors]
    if all(map(_has_exact_solving_times, samples)):
        times = [
            np.where(np.isfinite(solved_at), sample.reached[rows], np.inf)
            for sample, rows, solved_at in zip(samples, drawn_rows, times, strict=True)
        ]
    return competition_scores.u_scores(times, [own[:, -1] for own in errors])


def _has_exact_solving_times(sample: Sample) -> bool:
    """Tell whether, for every solved run, the very evaluation that solved it is known."""
    has_official_target = sample.cell.is_imported or sample.cell.protocol.target == SMALL_ERROR
    is_known = np.isfinite(sample.reached) & has_official_target
    return bool(is_known[sample.at() <= SMALL_ERROR].all())

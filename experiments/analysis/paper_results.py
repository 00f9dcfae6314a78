"""A paper's result tables, and our runs summarised and rounded in the same way."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from de_core.problems import DEFINITIONS
from experiments.analysis.papers import PAPERS, Paper
from experiments.analysis.printed_digits import round_to_digits
from experiments.analysis.published_figures import ResultKey, published
from experiments.analysis.results import Sample
from experiments.analysis.significance import Moments
from tracking.records import as_overrides, statistics


@dataclass(frozen=True)
class PaperResult:
    """One algorithm's result on one problem, as a paper prints it. What it omits is NaN."""

    runs: int
    best: float = math.nan
    mean: float = math.nan
    std: float = math.nan
    success_rate: float = math.nan
    time: float = math.nan  # the mean evaluations to the target
    time_std: float = math.nan  # their standard deviation
    sample: Sample | None = None  # the runs behind it, if the result is ours

    @property
    def moments(self) -> Moments:
        """The mean, the standard deviation and the number of the final results."""
        return Moments(self.mean, self.std, self.runs)


PaperResults = dict[ResultKey, PaperResult]

# The field of PaperResult that holds a published figure, by its quantity and statistic.
_FIELDS = {
    ("value", "best"): "best",
    ("value", "mean"): "mean",
    ("value", "std"): "std",
    ("error", "best"): "best",
    ("error", "mean"): "mean",
    ("error", "std"): "std",
    ("success_rate", ""): "success_rate",
    ("evaluations_to_target", "mean"): "time",
    ("evaluations_to_target", "std"): "time_std",
}


@cache
def published_results(paper: str, only_trusted: bool = False) -> PaperResults:
    """Return the paper's own results. With `only_trusted`, its suspect figures are NaN."""
    cells: dict[tuple[ResultKey, int], dict[str, float]] = defaultdict(dict)
    for figure in published(paper).values():
        fields = cells[figure.result_key, figure.runs]
        name = _FIELDS.get((figure.quantity, figure.statistic))
        if name and not (only_trusted and figure.note):
            fields[name] = figure.value
    if paper == "sacdehas":  # it prints a dash for a mean above 1e16
        for fields in cells.values():
            fields.setdefault("mean", math.nan if only_trusted else math.inf)
    return {key: PaperResult(runs, sample=None, **fields) for (key, runs), fields in cells.items()}


def our_results(paper: str, samples: list[Sample]) -> PaperResults:
    """Return our results for the cells of the paper's tables, as the paper would print them.

    A cell for which a sweep has made several samples is left out.
    """
    theirs = published_results(paper)
    return {
        key: _summarize_like_paper(PAPERS[paper], matching[0], key)
        for key, matching in samples_by_result_key(samples).items()
        if key in theirs and len(matching) == 1
    }


def samples_by_result_key(samples: list[Sample]) -> dict[ResultKey, list[Sample]]:
    """Index the samples by each of their checkpoints.

    Samples whose budget ends at a checkpoint displace those that only pass through it.
    """
    ending: dict[ResultKey, list[Sample]] = defaultdict(list)
    passing: dict[ResultKey, list[Sample]] = defaultdict(list)
    for sample in samples:
        cell = sample.cell
        for evaluations in sample.checkpoints:
            key = ResultKey(cell.label, cell.problem.name, cell.problem.dim, evaluations)
            if evaluations == cell.protocol.budget:
                ending[key].append(sample)
            else:
                passing[key].append(sample)
    return dict(passing | ending)


def _summarize_like_paper(paper: Paper, sample: Sample, key: ResultKey) -> PaperResult:
    results = sample.at(key.evaluations)
    if paper.subtracts_bias:
        bias = DEFINITIONS[key.problem].bias
        results = (results + bias) - bias  # loses the digits that the paper's errors have lost
    summary = statistics(results)
    fields = {name: summary[name] for name in ("best", "mean", "std")}
    if paper.has_same_target(sample):
        times = sample.reached[sample.reached <= key.evaluations]
        fields["success_rate"] = len(times) / len(sample.runs)
        if len(times):
            fields["time"] = np.mean(times)
            fields["time_std"] = statistics(times)["std"]
    rounded = {name: round_to_digits(value, paper.digits) for name, value in fields.items()}
    return PaperResult(len(sample.runs), sample=sample, **rounded)


def samples_with_all_runs(paper: str, samples: list[Sample]) -> list[Sample]:
    """Return the samples that have no failed run, and at least as many runs as the paper made."""
    runs_in_paper = {
        (key.algorithm, key.problem, key.dim): result.runs
        for key, result in published_results(paper).items()
    }

    def has_all_runs(sample: Sample) -> bool:
        cell = sample.cell
        needed = runs_in_paper.get((cell.label, cell.problem.name, cell.problem.dim), 0)
        return not sample.failed and len(sample.runs) >= needed

    return list(filter(has_all_runs, samples))


def split_by_interpretation(paper: str, samples: list[Sample]) -> dict[str, list[Sample]]:
    """Return the samples that go with each way in which the study runs the proposed methods.

    Where a paper can be read in several ways, a study sweeps a setting over them. Each
    interpretation is named by its settings, and a sample may go with several. Without a sweep
    there is one, whose name is empty.
    """
    proposed = [sample for sample in samples if sample.cell.label in PAPERS[paper].baselines]
    settings_by_name = {
        as_overrides(sample.cell.swept_settings): sample.cell.swept_settings for sample in proposed
    }
    if not settings_by_name:
        settings_by_name = {"": {}}
    if len(settings_by_name) > 1:
        settings_by_name.pop("", None)  # a method that the sweep does not touch goes with each
    return {
        name: [sample for sample in samples if _fits_settings(sample, settings)]
        for name, settings in settings_by_name.items()
    }


def _fits_settings(sample: Sample, settings: dict[str, object]) -> bool:
    """Tell whether none of the sample's swept settings contradicts the given ones."""
    return all(
        settings.get(key, value) == value for key, value in sample.cell.swept_settings.items()
    )

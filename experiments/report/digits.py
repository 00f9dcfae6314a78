"""Choose how many digits results get, so that means which differ significantly print apart."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from experiments.analysis import significance
from experiments.analysis.pairwise import PairwiseTest
from experiments.analysis.reproduction import BETTER, WORSE, FigureCheck
from experiments.analysis.results import Sample
from experiments.common.console import join_first_few
from experiments.report.table import result_format
from tracking.records import shown_statistics

_MAX_DECIMALS = 14  # a float's later digits are rounding errors of the mean
_LONGEST_FORMAT = f".{_MAX_DECIMALS}E"
_MAX_TESTS = 500  # on one problem; further pairs get their digits without a test

_Key = TypeVar("_Key", bound=Hashable)


def separating_format(
    shortest: str, means: Mapping[_Key, float], must_differ: Callable[[_Key, _Key], bool]
) -> str:
    """Return the first format from `shortest` on, such as ".2E", that prints the means apart.

    `must_differ` tells whether two keys' means need that. Equal means are not asked about.
    """
    for decimals in range(int(shortest[1:-1]), _MAX_DECIMALS):
        format_spec = f".{decimals}E"
        if not any(must_differ(a, b) for a, b in _unequal_pairs_printed_alike(means, format_spec)):
            return format_spec
    return _LONGEST_FORMAT


def _unequal_pairs_printed_alike(
    means: Mapping[_Key, float], format_spec: str
) -> Iterator[tuple[_Key, _Key]]:
    keys_by_text: dict[str, dict[str, list[_Key]]] = defaultdict(lambda: defaultdict(list))
    for key, mean in means.items():
        keys_by_text[format(mean, format_spec)][format(mean, _LONGEST_FORMAT)].append(key)
    for keys_by_longest_text in keys_by_text.values():
        for some, others in itertools.combinations(keys_by_longest_text.values(), 2):
            yield from itertools.product(some, others)


def shown_means(samples: Iterable[Sample], checkpoint: int | None = None) -> dict[Sample, float]:
    """Return each sample's mean as a table shows it, by default at the end of the budget."""
    return {
        sample: float(shown_statistics(sample.cell, sample.at(checkpoint))["mean"])
        for sample in samples
    }


def result_formats(
    means: Mapping[Sample, float], checkpoint: int | None = None
) -> dict[Sample, str]:
    """Return the format for each sample's results, given the means that are to be printed.

    The samples on a problem share the shortest format in which all means that differ by the
    rank-sum test print apart. That test is uncorrected, so it covers every corrected one.
    """
    means_by_problem: dict[tuple[str, str], dict[Sample, float]] = defaultdict(dict)
    for sample, mean in means.items():
        means_by_problem[sample.cell.problem_label, sample.cell.measure][sample] = mean
    formats: dict[Sample, str] = {}
    for on_problem in means_by_problem.values():
        shortest = result_format(next(iter(on_problem)).cell)
        format_spec = separating_format(shortest, on_problem, SignificanceCache(checkpoint).differ)
        formats |= dict.fromkeys(on_problem, format_spec)
    return formats


def figure_check_format(check: FigureCheck, shortest: str) -> str:
    """Return the format for a published figure and ours, which print apart if they differ."""
    figures = {"ours": check.ours, "published": check.figure.value}
    return separating_format(shortest, figures, lambda *_: check.verdict in (BETTER, WORSE))


class SignificanceCache:
    """Makes the rank-sum tests between samples on one problem at one checkpoint, each only once."""

    def __init__(self, checkpoint: int | None = None) -> None:
        self._checkpoint = checkpoint
        self._scores: dict[Sample, bytes] = {}
        self._is_significant: dict[tuple[bytes, bytes], bool] = {}

    def differ(self, a: Sample, b: Sample) -> bool:
        """Tell whether the samples differ significantly. After very many tests, assume so."""
        pair = self._sorted_scores(a), self._sorted_scores(b)
        if pair[0] == pair[1]:
            return False
        if pair not in self._is_significant:
            if len(self._is_significant) == _MAX_TESTS:
                return True
            test = significance.rank_sum_test(np.frombuffer(pair[0]), np.frombuffer(pair[1]))
            self._is_significant[pair] = test.p < significance.ALPHA
        return self._is_significant[pair]

    def _sorted_scores(self, sample: Sample) -> bytes:
        if sample not in self._scores:
            self._scores[sample] = np.sort(sample.scores(self._checkpoint)).tobytes()
        return self._scores[sample]


def equal_means_note(tests: Iterable[PairwiseTest]) -> str:
    """Return a sentence to append to a note if some significant test is between equal means."""
    problems = []
    for test in tests:
        if test.outcome:
            own, other = shown_means([test.sample, test.opponent]).values()
            if math.isfinite(own) and format(own, _LONGEST_FORMAT) == format(
                other, _LONGEST_FORMAT
            ):
                problems.append(test.sample.cell.problem_label)
    if not problems:
        return ""
    return (
        f" On {join_first_few(list(dict.fromkeys(problems)))}, results with equal means differ "
        "significantly: the test compares the ranks of the runs, and not their means."
    )

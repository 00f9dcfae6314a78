"""Describe the protocol of a set of samples in words: its dimensions, budgets and runs."""

from collections.abc import Iterable
from typing import Any

from experiments.analysis.results import Sample
from experiments.report import names
from tracking.records import Cell

_MAX_LISTED_NUMBERS = 4  # more are given as a range


def describe_protocol(samples: list[Sample]) -> str:
    """Return a line for captions, such as "CEC2005, D = 2; 4,000 evaluations; 8 runs."."""
    if not samples:
        return ""
    cells = [sample.cell for sample in samples]
    problems = f"D = {join_numbers(cell.problem.dim for cell in cells)}"
    suites = [names.suite_of(cell.problem.name) for cell in cells]
    if all(suites):
        suite_names = [names.suite_in_print(suite) for suite in suites if suite]
        problems = f"{join_words(suite_names)}, {problems}"
    facts = [problems, describe_budgets(cells), describe_run_counts(samples)]

    if any(map(has_noise_switched_off, cells)):
        is_mixed = any(shipped_problem_option(cell, "noise") for cell in cells)
        facts.append("with and without noise" if is_mixed else "noise switched off")
    if all(cell.sign < 0 for cell in cells):
        facts.append("higher is better")
    elif any(cell.sign < 0 for cell in cells):
        facts.append("higher is better on the maximised problems")
    if any(sample.zeroes_small_errors for sample in samples):
        facts.append("errors below 1e-8 are 0")
    return "; ".join(facts) + "."


def describe_budgets(cells: list[Cell]) -> str:
    """Return words such as "10,000 D evaluations" or "300 or 900 evaluations"."""
    pairs = sorted({(cell.problem.dim, cell.protocol.budget) for cell in cells})
    dims = {dim for dim, _ in pairs}
    budgets = {budget for _, budget in pairs}
    budgets_per_dim = {budget / dim for dim, budget in pairs}
    if len(budgets) > 1 and len(budgets_per_dim) == 1:
        return f"{budgets_per_dim.pop():,.10g} D evaluations"
    each_dim_has_own_budget = len(dims) == len(budgets) == len(pairs)
    if each_dim_has_own_budget and 1 < len(pairs) <= _MAX_LISTED_NUMBERS:
        return join_words(f"{budget:,}" for _, budget in pairs) + " evaluations, respectively"
    return _join_counts(budgets, "evaluation")


def describe_run_counts(samples: list[Sample], noun: str = "run") -> str:
    """Return words such as "1 run" or "25 or 51 runs"."""
    return _join_counts((len(sample.runs) for sample in samples), noun)


def _join_counts(counts: Iterable[int], noun: str) -> str:
    text = join_numbers(counts, "or")
    return f"{text} {noun}" if text == "1" else f"{text} {noun}s"


def shipped_problem_option(cell: Cell, key: str) -> Any:
    """Return an option of the cell's problem, or None if that is not in a shipped suite."""
    return cell.problem.options.get(key) if names.suite_of(cell.problem.name) else None


def has_noise_switched_off(cell: Cell) -> bool:
    """Tell whether the cell runs a noisy shipped problem without its noise."""
    return shipped_problem_option(cell, "noise") is False


def join_words(words: Iterable[str], limit: int = 12, conjunction: str = "and") -> str:
    """Join the distinct words as in "a, b and c", or beyond the limit as in "a, b and 7 more"."""
    distinct = list(dict.fromkeys(words))
    if len(distinct) > limit:
        return f"{', '.join(distinct[: limit - 1])} and {len(distinct) - limit + 1} more"
    *others, last = distinct
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def join_numbers(numbers: Iterable[int], conjunction: str = "and") -> str:
    """Join the distinct numbers as in "10, 30 and 50", or if they are many as in "10 to 100"."""
    texts = [f"{number:,}" for number in sorted(set(numbers))]
    if len(texts) > _MAX_LISTED_NUMBERS:
        return f"{texts[0]} to {texts[-1]}"
    return join_words(texts, conjunction=conjunction)

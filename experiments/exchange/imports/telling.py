"""Saying what an import has read, ignored and doubted."""

from collections import defaultdict

from experiments.console import counted, say, warn
from experiments.exchange.imports.doubts import Made
from experiments.exchange.imports.entries import Notes

_MOST_LINES, _MOST_OF_A_KIND = 12, 4


def _description(one: Made) -> str:
    counts, summary = one.cell.spec["checkpoints"], one.cell.summary
    quantity = one.cell.shows if one.entry.quantity == "named" else one.entry.quantity
    if not summary:
        what = f"{quantity}s of {counted(len(one.runs), 'run')}"
    elif summary["std"] is None or not summary["runs"]:
        lacking = "deviations" if summary["std"] is None else "--runs"
        what = f"mean {quantity}s (without {lacking} they are ranked, but not tested)"
    else:
        what = f"mean {quantity}s of {counted(summary['runs'], 'run')}"
    when = f"at {len(counts):,} checkpoints up to" if len(counts) > 1 else "after"
    return (
        f"{one.cell.label} at D = {one.cell.spec['dim']}: {what} {when} {counts[-1]:,} evaluations"
    )


def _span(problems: list[str]) -> str:
    names = sorted(set(problems))
    if len(names) <= 3:
        return ", ".join(names)
    return f"{len(names)} problems from {names[0]} to {names[-1]}"


def _cut(lines: list[str], most: int) -> list[str]:
    lines = list(dict.fromkeys(lines))
    return lines[:most] + ([f"and {len(lines) - most:,} more"] if len(lines) > most else [])


def tell(made: list[Made], notes: Notes) -> None:
    problems, kinds = defaultdict(list), defaultdict(list)
    for one in made:
        problems[_description(one)].append(one.entry.problem)
    for line in _cut(
        [f"Read {what}, on {_span(on)}." for what, on in problems.items()], _MOST_LINES
    ):
        say(line)
    if notes.ignored:
        say(f"Ignored: {'; '.join(_cut(notes.ignored, _MOST_LINES))}.")
    for warning in notes.warnings:
        kinds[tuple(warning.split()[-3:])].append(warning)  # those of a kind end alike
    for warnings in kinds.values():
        for line in _cut(warnings, _MOST_OF_A_KIND):
            warn(line)

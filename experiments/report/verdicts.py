"""What the report says of a comparison: its opening answer, and the tables with marks and tests."""

import math
from dataclasses import replace
from typing import Any

from experiments.analysis import significance as tests
from experiments.analysis.comparison import Comparison
from experiments.analysis.duels import Contest, Duel
from experiments.analysis.significance import ALPHA
from experiments.console import counted, first_few
from experiments.report.table import Number, Table, form_of
from experiments.report.tables import OF_THE_FEASIBLE, feasible_share
from tracking.records import shown_statistics

MOST_SHOWN = 12  # algorithms side by side; the long tables have them all


def shown(c: Comparison) -> list[str]:
    kept = set(list(dict.fromkeys([c.reference, *c.ranking, *c.partial]))[:MOST_SHOWN])
    return [variant for variant in c.everyone if variant in kept]


def cut_note(c: Comparison) -> str:
    kept, total = len(shown(c)), len(c.everyone)
    return f" This shows the {kept} best ranked of {total} algorithms." if kept < total else ""


def _deciding(p: float) -> Number:
    return Number(p, bold=p < ALPHA)


def answer(c: Comparison) -> tuple[str, str]:
    """What won, and how surely."""
    if len(c.variants) == 1:
        headline, how_surely = f"{c.variants[0]} ran alone.", "There is nothing to compare it with."
    elif not c.complete:
        headline = "No problem has results of every algorithm yet."
        how_surely = "The tables show what there is."
    elif len(c.complete) == 1:
        headline, how_surely = _on_one_problem(c.complete[0], c.contests[c.complete[0]])
    else:
        headline, how_surely = _first_place(c), _lead(c)
    if c.complete and (unranked := len(c.on) - len(c.complete)):
        how_surely += f" This leaves out {counted(unranked, 'problem')} that some algorithm lacks."
    if c.partial:
        how_surely += f" Not ranked, for lack of some problems: {first_few(c.partial)}."
    if c.left_out:
        how_surely += f" Left out where it has no result at the budget: {first_few(c.left_out)}."
    return (f"{c.scope}: {headline}" if c.scope else headline), how_surely


def _on_one_problem(name: str, contest: Contest) -> tuple[str, str]:
    duels, leader = contest.against_best, contest.leader
    infinite = contest.samples[leader].merit.infinite
    is_constrained = contest.samples[leader].cell.is_constrained
    if infinite == 1 and is_constrained:
        return f"No run has found a feasible point on {name}.", "The tables rank the violations."
    if infinite == 1:
        return f"No run has a finite result on {name}.", "There is nothing to compare."
    headline = f"The best mean on {name}: {first_few(contest.best)}."
    if infinite:
        kind = "feasible" if is_constrained else "finite"
        headline = f"No algorithm has a {kind} result in every run on {name}; {leader} does best."
    elif is_constrained and any(sample.merit.infinite for sample in contest.samples.values()):
        headline = f"The best mean on {name}, of those that are always feasible: "
        headline += f"{first_few(contest.best)}."
    elif len(contest.best) == len(contest.samples):
        return f"All algorithms have the same mean on {name}.", "None is significantly ahead."
    if all(duel.has_too_few_runs for duel in duels.values()):
        return headline, _too_few_runs(list(duels.values()))
    beaten = sum(duel.outcome > 0 for duel in duels.values())
    relation = f"significantly better than {beaten} of the {len(duels)} others"
    if len(duels) == 1:
        relation = f"{'' if beaten else 'not '}significantly better than {first_few(list(duels))}"
    text = f"{leader} is {relation} (rank-sum test at {ALPHA:.0%}{_holm(len(contest.samples))})."
    if ahead := [other for other, duel in duels.items() if duel.outcome < 0]:
        text += f" But by that test it is significantly behind {first_few(ahead)}."
        text += " A few bad runs decide the means."
    return headline, text


def _holm(algorithms: int) -> str:
    pairs = math.comb(algorithms, 2)
    return f", with Holm's correction for all {pairs:,} pairs" if pairs > 1 else ""


def _first_place(c: Comparison) -> str:
    best, k = c.ranking[0], len(c.variants)
    first = [variant for variant in c.ranking if c.rank[variant] == c.rank[best]]
    if len(first) > 1:
        return f"{len(first)} of the {k} algorithms share first place: {first_few(first)}."
    leaders = [c.contests[name].best for name in c.complete]
    alone, shared = leaders.count([best]), sum(best in names for names in leaders)
    tied = f", and ties for it on {shared - alone}" if shared > alone else ""
    what = "problems" if len(c.complete) == len(c.overall.blocks) else "variants of problems"
    return (
        f"{best} ranks first of {k}. "
        f"It has the best mean on {alone} of {len(leaders)} {what}{tied}."
    )


def _lead(c: Comparison) -> str:
    overall, (best, *others) = c.overall, c.ranking
    problems = counted(len(overall.blocks), "independent problem")
    if overall.has_too_few_problems:
        return (
            f"With {problems} and {len(c.variants)} algorithms, no lead over the whole set can be "
            f"significant; that takes at least {tests.pairs_needed(overall.family)} problems."
        )
    method = f"sign test over {problems}{_holm(len(c.variants))}"
    if len(others) == 1:
        method += f": p = {overall.corrected[best, others[0]]:.2g}"
    if ahead := [other for other in others if overall.is_ahead(other, best)]:
        return f"But problem by problem it is significantly behind {first_few(ahead)} ({method})."
    close = [other for other in others if not overall.is_ahead(best, other)]
    if len(close) < len(others):
        rest = f", but not of {first_few(close)}" if close else ""
        whom = f"{len(others) - len(close)} of the {len(others)} others{rest}"
        return f"{best} is significantly ahead of {whom if others[1:] else others[0]} ({method})."
    text = f"{best} is not significantly ahead of any other ({method}), so a lead may be chance."
    untied = max(len(overall.blocks) - overall.tally(best, other).equal for other in others)
    if untied < (needed := tests.pairs_needed(overall.family)):
        text += f" They differ on too few problems to show one: {untied}, where it takes {needed}."
    return text


def _too_few_runs(duels: list[Duel]) -> str:
    fewest = min(sorted([len(duel.sample.runs), len(duel.opponent.runs)]) for duel in duels)
    needed = tests.runs_needed(max(duel.family for duel in duels))
    return (
        f"Too few runs: with {fewest[0]} against {fewest[1]}, a difference is not significant even "
        f"if every run of one beats every run of the other. It takes at least {needed} runs of "
        "each algorithm, and more to find a small difference."
    )


def power_warning(c: Comparison) -> str:
    """Empty if every test on a problem could have been significant."""
    lacking = {}
    for name, contest in c.contests.items():
        duels = [*contest.against_best.values(), *contest.against_reference.values()]
        if too_few := [duel for duel in duels if duel.has_too_few_runs]:
            lacking[name] = too_few
    if not lacking:
        return ""
    where = f"{c.scope}, on" if c.scope else "On"
    text = _too_few_runs([duel for duels in lacking.values() for duel in duels])
    return f"{where} {first_few(list(lacking), 3)}, some comparisons are marked “?”. {text}"


def _is_constrained(c: Comparison) -> bool:
    return any(sample.cell.is_constrained for sample in c.samples)


def winners(c: Comparison) -> Table:
    rows, has_dagger = [], False
    for name, contest in c.contests.items():
        close = []
        for other in c.leaders(name)[1]:
            if contest.against_best[other].outcome < 0:
                close.append(f"{other} (significantly ahead)")
            elif _is_behind_by_the_reference(c, contest, other):
                close.append(f"{other} †")
                has_dagger = True
            else:
                close.append(
                    f"{other} ?" if contest.against_best[other].has_too_few_runs else other
                )
        duels, leader = contest.against_best.values(), contest.samples[contest.best[0]]
        beaten = f"{sum(duel.outcome > 0 for duel in duels)} of {len(contest.samples) - 1}"
        all_tie = len(contest.best) == len(contest.samples) > 1
        rows.append([
            name,
            "all tie" if all_tie else first_few(contest.best, 3),
            first_few(close, 3) or "none",
            leader.cell.shows,
            *([feasible_share(leader)] if _is_constrained(c) else []),
            Number(float(shown_statistics(leader.cell, leader.at())["mean"]), form_of(leader.cell)),
            "too few runs" if duels and all(duel.has_too_few_runs for duel in duels) else beaten,
        ])  # fmt: skip
    header = ["problem", "best mean", "not significantly behind", "quantity"]
    header += ["feasible", "mean", "beats"] if _is_constrained(c) else ["mean", "beats"]
    note = (
        "By the rank-sum test against the best. As the runs chose the best, Holm's correction is "
        "for all pairs on the problem."
    )
    if has_dagger:
        note += " †: but behind it by the tests against the reference, which need less correction."
    return Table("winners", "The winner on each problem", header, rows, note, left=4, keys=1)


def _is_behind_by_the_reference(c: Comparison, contest: Contest, other: str) -> bool:
    best, duels = contest.best[0], contest.against_reference
    if best == c.reference:
        return duels[other].outcome > 0
    return other == c.reference and duels[best].outcome < 0


def ranking(c: Comparison) -> Table:
    groups = {name: c.ranking_on(problems).rank for name, problems in c.groups().items()}
    best, rows = c.ranking[0], []
    for v in c.ranking:
        is_tested = v != best and not c.overall.has_too_few_problems
        row: list[Any] = [v, Number(c.rank[v], ".2f", bold=c.rank[v] == c.rank[best])]
        p = _deciding(c.overall.corrected[best, v] if is_tested else math.nan)
        row.append(replace(p, mark="+") if is_tested and c.overall.is_ahead(v, best) else p)
        row += [Number(r[v], ".2f", bold=r[v] == min(r.values())) for r in groups.values()]
        rows.append(row + (["reference", "", "", ""] if v == c.reference else _versus(c, v)))
    for v in c.partial:
        versus = ["reference", "", "", ""] if v == c.reference else _versus(c, v)
        rows.append([v, *[Number(math.nan)] * (2 + len(groups)), *versus])
    header = ["algorithm", "mean rank", "Holm p", *(f"rank, {name}" for name in groups)]
    header += ["win/tie/loss", "by means", "sign p", "signed-rank p"]
    return Table("ranking", "Over all problems", header, rows, _ranking_note(c))


def _versus(c: Comparison, variant: str) -> list[Any]:
    tally, pair, both = c.tally(variant), (variant, c.reference), c.with_reference(variant)
    untested = c.untested(variant)
    text = str(tally) + (f" and {untested} ?" if untested else "")
    return [
        "too few runs" if untested and not sum(tally) else text,
        str(both.tally(*pair)),
        Number(both.sign_test(*pair)),
        Number(both.signed_rank(*pair)),
    ]


def _ranking_note(c: Comparison) -> str:
    overall = c.overall
    note = (
        f"Ranks of the means over {counted(len(overall.blocks), 'independent problem')}. Holm p is "
        "the sign test against the first, corrected for all pairs; + where the first is the one "
        f"behind. Win/tie/loss counts significant differences from {c.reference}, and “by means” "
        "all of them. The sign p and the signed-rank p are of those means, uncorrected and only "
        "for information."
    )
    if len(c.variants) > 2 and len(overall.blocks) > 1:
        note += f" Friedman's test, of whether any differ at all, gives p = {c.friedman:.2g}."
    if len(overall.blocks) < len(c.complete):
        note += " Variants of one function in one dimension count as one problem."
    if overall.has_unequal_runs:
        note += " Where the runs differ in number, the tests and “by means” take equally many"
        note += " of each, at random."
    if c.partial:
        note += " An import that lacks some of these problems has no rank; its counts and tests"
        note += " are over those that it has."
    if left_out := [name for name in c.on if name not in c.complete]:
        note += f" Not ranked, as some algorithm has no result there: {first_few(left_out)}."
    return note


def _mark(duel: Duel | None) -> str:
    if not duel:
        return ""
    return "?" if duel.has_too_few_runs else "+≈−"[duel.outcome + 1]


def _correction(c: Comparison) -> str:
    if c.has_named_reference:
        return "Holm's correction for the comparisons with it on each problem"
    return "Holm's correction for all pairs on each problem, as the results chose the reference"


def means(c: Comparison) -> Table:
    variants, rows, is_constrained = shown(c), [], _is_constrained(c)
    for name, contest in c.contests.items():
        row: list[Any] = [name]
        for v in variants:
            sample = contest.samples.get(v)
            if is_constrained:
                row.append(feasible_share(sample) if sample else "")
            if not sample:
                row.append("")
                continue
            final, mark = shown_statistics(sample.cell, sample.at()), _mark(c.duels[name].get(v))
            row.append(
                Number(
                    float(final["mean"]),
                    form_of(sample.cell),
                    float(final["std"]),
                    mark,
                    v in contest.best and math.isfinite(final["mean"]),
                )
            )
        rows.append(row)
    header = ["problem"]
    for v in variants:
        header += [f"{v}, feasible", v] if is_constrained else [v]
    note = (
        "Mean ± standard deviation at the end of the budget; the best is bold. +, ≈ and − say "
        f"better than, not significantly different from and worse than {c.reference}, by the "
        f"rank-sum test with {_correction(c)}. ? says that the runs are too few to tell."
    )
    note += OF_THE_FEASIBLE * is_constrained + cut_note(c)
    footer = [["+/≈/−", *map(totals, list(zip(*rows, strict=True))[1:])]]
    return Table("means", "Final results", header, rows, note, footer=footer * (len(variants) > 1))


def totals(column: tuple[Any, ...]) -> str:
    marks = [cell.mark for cell in column if isinstance(cell, Number) and cell.mark]
    untested = f" ({marks.count('?')}?)" if "?" in marks else ""
    return "/".join(str(marks.count(mark)) for mark in "+≈−") + untested if marks else ""


def duels(c: Comparison) -> Table:
    rows = []
    for name, found in c.duels.items():
        for v, duel in found.items():
            informing = [Number(p) for p in (duel.signed_rank, duel.sign, duel.t)]
            deciding = [Number(duel.rank_sum), _deciding(duel.corrected)]
            rows.append([name, v, *deciding, *informing, Number(duel.a12, ".2f")])
    header = ["problem", "algorithm", "rank-sum p", "with Holm", "signed-rank p", "sign p"]
    header += ["t-test p", "A12"]
    note = (
        f"Wilcoxon's rank-sum test decides, with {_correction(c)}. Uncorrected, and only for "
        "information: the signed-rank test and the sign test on runs paired by seed, and Welch's "
        "t-test, unless the runs are under five or mostly tied. The effect size A12 is the chance "
        "that a run beats one of the reference."
    )
    return Table("tests", f"Tests against {c.reference}", header, rows, note, left=2, folded=True)

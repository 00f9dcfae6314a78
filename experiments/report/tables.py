"""The report's tables and its opening answer."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.analysis import significance as tests
from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA, Tally
from experiments.console import counted
from experiments.report.table import Number, Table
from tracking.records import Study, as_text, statistics
from tracking.store import Store

MOST_SHOWN = 12  # algorithms side by side; the long tables have them all


def shown(c: Comparison) -> list[str]:
    kept = set(list(dict.fromkeys([c.reference, *c.ranking]))[:MOST_SHOWN])
    return [variant for variant in c.variants if variant in kept]


def _names(names: list[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return "; ".join(names[:most]) + more


def _p(value: float) -> Number:
    return Number(value, ".2g", bold=value < ALPHA)


def answer(c: Comparison) -> tuple[str, str]:
    """What won, and how surely."""
    best, n, k = c.ranking[0], len(c.complete), len(c.variants)
    if k == 1:
        return f"{best} ran alone.", "There is nothing to compare it with."
    if n == 0:
        return "No problem has results of every algorithm yet.", "The tables show what there is."
    if n == 1:
        leaders, close = c.leaders(c.complete[0])
        beaten = k - len(leaders) - len(close)
        return f"The best mean on {c.complete[0]}: {_names(leaders)}.", (
            f"It is significantly better than {beaten} of the {k - 1} others (rank-sum test with "
            f"Holm's correction, at {ALPHA:.0%})."
        )
    first = [variant for variant in c.ranking if c.rank[variant] == c.rank[best]]
    wins = sum(best in c.leaders(name)[0] for name in c.complete)
    headline = f"{best} ranks first of {k}, with the best mean on {wins} of {n} problems."
    if len(first) > 1:
        headline = f"{len(first)} of the {k} algorithms share first place: {_names(first)}."
    test = "Friedman's test" if k > 2 else "The sign test"
    facts = f"The best mean rank is {c.rank[best]:.2f}. {test} gives p = {c.friedman:.2g}"
    if c.friedman >= ALPHA:
        return headline, f"{facts}, so this lead over the whole set of problems may be chance."
    close = [variant for variant in c.ranking[1:] if c.against_best[variant] >= ALPHA]
    rest = f", but not of {_names(close)}" if close else ""
    return headline, (
        f"{facts}. After Holm's correction {best} is significantly ahead of "
        f"{k - 1 - len(close)} of the {counted(k - 1, 'other')}{rest}."
    )


def winners(c: Comparison) -> Table:
    rows = []
    for name, found in c.on.items():
        best, close = c.leaders(name)
        leader = found[best[0]]
        rows.append([
            name,
            "all tie" if len(best) == len(found) > 1 else _names(best, 3),
            _names(close, 3) or "none",
            leader.cell.measure,
            Number(float(statistics(leader.at())["mean"])),
            f"{len(found) - len(best) - len(close)} of {len(found) - 1}",
        ])  # fmt: skip
    header = ["problem", "best mean", "not significantly behind", "shows", "mean", "beats"]
    note = "By the rank-sum test against the best, with Holm's correction on each problem."
    return Table("winners", "The winner on each problem", header, rows, note, left=4)


def ranking(c: Comparison) -> Table:
    groups = {
        name: dict(zip(c.variants, c.ranks(g), strict=True)) for name, g in c.groups().items()
    }
    rows = []
    for v in c.ranking:
        row: list[Any] = [
            v,
            Number(c.rank[v], ".2f", bold=v == c.ranking[0]),
            _p(c.against_best[v]),
        ]
        row += [Number(r[v], ".2f", bold=r[v] == min(r.values())) for r in groups.values()]
        if v == c.reference:
            rows.append([*row, "reference", "", "", ""])
            continue
        pairs = c.mean_pairs(v)
        means = Tally.of(tests.differences(*pairs))
        sign, signed = tests.sign_test(means.better, means.worse), tests.signed_rank(*pairs)[0]
        rows.append([*row, str(c.tally(v)), str(means), _p(sign), _p(signed)])
    header = ["algorithm", "mean rank", "Holm p", *(f"rank, {name}" for name in groups)]
    header += ["win/tie/loss", "by means", "sign p", "signed-rank p"]
    note = (
        f"Friedman ranks of the means over {counted(len(c.complete), 'problem')}; Holm p compares "
        f"each with the best. The last four columns are against {c.reference}: significant wins, "
        "ties and losses; the same by the means alone; and the sign test and Wilcoxon's "
        "signed-rank test on those means, uncorrected."
    )
    if left_out := [name for name in c.on if name not in c.complete]:
        note += f" Not ranked, as some algorithm has no result there: {_names(left_out)}."
    return Table("ranking", "Over all problems", header, rows, note)


def means(c: Comparison) -> Table:
    variants, rows = shown(c), []
    for name, found in c.on.items():
        lowest, row = min(sample.mean for sample in found.values()), list[Any]([name])
        for v in variants:
            if v not in found:
                row.append("")
                continue
            duel, final = c.duels.get(name, {}).get(v), statistics(found[v].at())
            mark = "+≈−"[duel.outcome + 1] if duel else ""
            best = found[v].mean == lowest
            row.append(Number(float(final["mean"]), ".4g", float(final["std"]), mark, best))
        rows.append(row)
    note = (
        "Mean ± standard deviation at the end of the budget; the best is bold. +, ≈ and − say "
        f"better than, no different from and worse than {c.reference}, by the rank-sum test with "
        "Holm's correction on each problem."
    )
    return Table("means", "Final results", ["problem", *variants], rows, note)


def duels(c: Comparison) -> Table:
    rows = [
        [
            name,
            v,
            *map(_p, (d.rank_sum, d.corrected, d.signed_rank, d.sign, d.t)),
            Number(d.a12, ".2f"),
        ]
        for name, found in c.duels.items()
        for v, d in found.items()
    ]
    header = [
        "problem",
        "algorithm",
        "rank-sum p",
        "with Holm",
        "signed-rank p",
        "sign p",
        "t-test p",
        "A12",
    ]
    note = (
        "Wilcoxon's rank-sum test, then with Holm's correction on each problem; uncorrected, "
        "Wilcoxon's signed-rank test and the sign test on runs paired by seed, and Welch's t-test. "
        "The effect size A12 is the chance that a run beats one of the reference."
    )
    return Table("tests", f"Tests against {c.reference}", header, rows, note, left=2, folded=True)


def checkpoints(samples: list[Sample]) -> Iterator[Table]:
    rows: dict[int, list[list[Any]]] = defaultdict(list)
    names = ("best", "q1", "median", "q3", "worst", "mean", "std")
    for s in samples:
        found = statistics(getattr(s, s.cell.measure))
        for column, count in enumerate(s.checkpoints):
            figures = [Number(float(found[name][column]), ".6g") for name in names]
            rows[count].append(
                [s.cell.instance, s.cell.variant, s.cell.measure, len(s.runs), *figures]
            )
    q1, q3 = ("7th", "19th") if all(len(s.runs) == 25 for s in samples) else ("q1", "q3")
    header = [
        "problem",
        "algorithm",
        "shows",
        "runs",
        "best",
        q1,
        "median",
        q3,
        "worst",
        "mean",
        "std",
    ]
    note = "" if q1 == "7th" else "q1 and q3 are the runs at the quartiles: the 7th and 19th of 25."
    for count in sorted(rows):
        title = f"After {count:,} evaluations"
        yield Table(f"statistics_{count}", title, header, rows[count], note, left=3, folded=True)


def successes(samples: list[Sample]) -> Table:
    rows = []
    for s in (sample for sample in samples if sample.has_target):
        times = s.successes
        found = statistics(times) if len(times) else dict.fromkeys(("mean", "std"), math.nan)
        expected = np.minimum(s.reached, s.spent).sum() / len(times) if len(times) else math.inf
        figures = [
            Number(float(value), ",.0f") for value in (found["mean"], found["std"], expected)
        ]
        rate = Number(len(times) / len(s.runs), ".0%")
        rows.append(
            [s.cell.instance, s.cell.variant, Number(s.cell.spec["target"]), rate, *figures]
        )
    header = ["problem", "algorithm", "target", "success rate", "evaluations", "std", "ERT"]
    note = (
        "Evaluations are those to the target, in the successful runs. The expected running time "
        "ERT adds the failed runs' budgets, and divides by the number of successes."
    )
    return Table(
        "success", "Reaching the target", header, rows, note, left=2, folded=len(rows) > 40
    )


def unfinished(store: Store, study: Study) -> Table:
    rows = []
    for cell in study.cells:
        if missing := store.missing(cell):
            failures = store.failures(cell)
            cause = Counter(failures.values()).most_common(1)[0][0] if failures else ""
            rows.append(
                [cell.instance, cell.variant, cause, cell.runs, len(missing), len(failures)]
            )
    header = [
        "problem",
        "algorithm",
        "most frequent failure",
        "planned",
        "missing",
        "of them failed",
    ]
    return Table("missing", "What is missing", header, rows, left=3, folded=len(rows) > 10)


def settings(study: Study) -> Table:
    values: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for cell in study.cells:
        kind = {"algorithm": cell.spec["algorithm"] + (" (imported)" if cell.imported else "")}
        protocol = {} if cell.imported else {k: cell.spec[k] for k in ("budget", "seed")}
        for key, value in (kind | cell.spec["settings"] | protocol).items():
            values[cell.label][key][as_text(value)] = None
    rows = [
        [label, "; ".join(f"{key} = {', '.join(list(v)[:20])}" for key, v in found.items())]
        for label, found in values.items()
    ]
    return Table("settings", "Settings", ["label", "settings"], rows, left=2, folded=True)


def trials(study: Study) -> Table:
    found = sorted(study.info.get("trials", []), key=lambda trial: trial["score"])
    names = list(found[0]["settings"]) if found else []
    rows = [
        [t["number"], *(as_text(t["settings"][name]) for name in names), Number(t["score"], ".3f")]
        for t in found
    ]
    note = "Trial 0 has the defaults. The score is the share of all runs that beat a trial's runs."
    return Table("trials", "Tuning trials", ["trial", *names, "score"], rows, note, left=0)

"""The report's tables on rivals of which only means are known."""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from experiments.analysis import quoted
from experiments.analysis import significance as tests
from experiments.analysis.comparison import Comparison
from experiments.analysis.quoted import Means
from experiments.analysis.reproduction import ALIKE, COUNTED, RULE, SUSPECT
from experiments.analysis.results import Sample
from experiments.analysis.significance import Tally
from experiments.report.table import Number, Table, form_of
from experiments.report.verdicts import shown, totals
from tracking.records import Cell


class Quotation:
    """A comparison's algorithms with the quoted rivals. Without one, the rivals alone."""

    def __init__(self, c: Comparison | None, rivals: Means, cells: list[Cell]) -> None:
        self.c, self.cells = c, {cell.instance: cell for cell in cells}
        self.rivals = {name: found for name, found in rivals.items() if not c or name in c.on}
        self.names = list(dict.fromkeys(name for found in self.rivals.values() for name in found))
        self.means = {
            name: {v: quoted.mean_of(s) for v, s in (c.on[name] if c else {}).items()} | found
            for name, found in self.rivals.items()
        }
        self.reference = c.reference if c else None
        self.outcomes = {name: self._outcomes(name) for name in self.rivals}

    def _outcomes(self, problem: str) -> dict[str, int]:
        means, rivals = self.means[problem], self.rivals[problem]
        if not self.c or self.reference not in means:
            return {}
        opponents = 1 if self.c.has_named_reference else len(means) - len(rivals)
        return quoted.outcomes(rivals, means[self.c.reference], opponents * len(rivals))

    def mean_ranks(self) -> tuple[dict[str, float], int]:
        """Of those that have all the problems of the rival with the most, and their number."""
        own = self.c.variants if self.c else []
        open_to_all = [found for found in self.means.values() if found.keys() >= set(own)]
        widest = max(self.names, key=lambda name: sum(name in found for found in open_to_all))
        problems = [found for found in open_to_all if widest in found]
        names = [n for n in [*own, *self.names] if problems and all(n in f for f in problems)]
        ranks = [quoted.ranks({name: found[name] for name in names}) for found in problems]
        return {name: float(np.mean([r[name] for r in ranks])) for name in names}, len(problems)

    def versus(self, rival: str) -> list[Any]:
        both = [found for found in self.means.values() if {rival, self.reference} <= found.keys()]
        if not (both and self.reference):
            return ["", "", ""]
        by_means = Tally.of([found[rival].gap(found[self.reference]) for found in both])
        tested = [found[rival] for found in self.outcomes.values() if rival in found]
        untested = f" and {len(both) - len(tested)} ?" if len(tested) < len(both) else ""
        verdicts = f"{Tally.of(tested)}{untested}" if tested else "not testable"
        return [
            verdicts,
            str(by_means),
            Number(tests.sign_test(by_means.better, by_means.worse)),
        ]


def ranking(q: Quotation) -> Table:
    (rank, problems), rows = q.mean_ranks(), []
    for name in sorted(
        [*(q.c.variants if q.c else []), *q.names], key=lambda n: rank.get(n, math.inf)
    ):
        own = rank.get(name, math.nan)
        versus = (
            q.versus(name) if name in q.names else ["reference" * (name == q.reference), "", ""]
        )
        count = sum(name in found for found in q.means.values())
        kind = "quoted means" if name in q.names else "runs"
        figure = Number(own, ".2f", bold=own == min(rank.values(), default=0))
        rows.append([name, kind, count, figure, *versus])
    header = [
        "algorithm",
        "known by its",
        "problems",
        "mean rank",
        "win/tie/loss",
        "by means",
        "sign p",
    ]
    note = (
        f"Ranks of the means over {problems} problems; n/a lacks some of them. Means that differ "
        "by no more than their printed digits tie."
    )
    if q.reference:
        note += (
            f" The counts are against {q.reference}: the marks in the table of quoted means, and "
            "the same by the means alone. The sign test on those is uncorrected."
        )
    return Table("quoted_ranking", "Ranks with the quoted means", header, rows, note, left=2)


def means(q: Quotation) -> Table:
    names, rows = [*(shown(q.c) if q.c else []), *q.names], []
    doubts: dict[str, set[str]] = defaultdict(set)
    for problem, found in q.means.items():
        rank, row = quoted.ranks(found), list[Any]([problem])
        for name in names:
            if not (own := found.get(name)):
                row.append("")
                continue
            outcome = q.outcomes[problem].get(name)
            mark = "" if outcome is None else "+≈−"[outcome + 1]
            mark = "†" if own.note else mark
            is_best = rank[name] == min(rank.values())
            row.append(
                Number(
                    q.cells[problem].sign * own.mean,
                    form_of(q.cells[problem]),
                    own.std,
                    mark,
                    is_best,
                )
            )
            doubts[name] |= {own.note} - {""}
        rows.append(row)
    note = (
        "Mean ± standard deviation, with errors below 1e-8 as 0. Quoted figures were not run here."
    )
    if q.reference:
        note += (
            f" +, ≈ and − are against {q.reference}, by Welch's t-test with Holm's correction on "
            "each problem. It needs a deviation and five runs, and is only rough on skewed results."
        )
    for name, found_doubts in doubts.items():
        note += f" † {name}: {'; '.join(sorted(found_doubts))}." if found_doubts else ""
    footer = [["+/≈/−", *map(totals, list(zip(*rows, strict=True))[1:])]] * bool(q.reference)
    return Table(
        "quoted_means", "Beside the quoted means", ["problem", *names], rows, note, footer=footer
    )


def agreement(samples: list[Sample]) -> list[Table]:
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    rows = []
    for found in quoted.agreements(samples):
        check, cell = found.mean, found.mean.sample.cell
        counts[cell.variant, quoted.label_of(found.entrant)][found.verdict] += 1
        spread = check.spread.value if check.spread else math.nan
        figures = (
            Number(check.ours, ".2E", check.our_spread),
            Number(check.figure.value, ".2E", spread),
        )
        rows.append([cell.instance, cell.variant, found.verdict, *figures])
    verdicts = [*COUNTED, ALIKE, SUSPECT]
    totals = [[*pair, *(found[v] for v in verdicts)] for pair, found in counts.items()]
    header = ["ours", "theirs", *COUNTED, "solved by both", "their figure is suspect"]
    title = "Our implementations against their authors' runs"
    details = ["problem", "algorithm", "verdict", "ours", "as submitted"]
    return [
        Table("entrants", title, header, totals, RULE, left=2),
        Table("entrants_by_problem", f"{title}, by problem", details, rows, left=3, folded=True),
    ]

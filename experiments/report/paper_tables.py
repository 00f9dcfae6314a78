"""The tables that a paper's study adds to its report."""

from collections import Counter, defaultdict
from typing import Any

from experiments.analysis import reproduction
from experiments.analysis.claims import retest
from experiments.analysis.reproduction import AGREES, BETTER, SUSPECT, WORSE, Check
from experiments.analysis.results import Sample
from experiments.report.table import Number, Table
from tracking.records import statistics


def paper_tables(paper: str, samples: list[Sample]) -> tuple[str, list[Table]]:
    """A sentence that sums them up, and the tables."""
    claims, checks = retest(paper, samples), reproduction.check(paper, samples)
    verdicts = Counter(check.verdict for check in checks)
    tested = [claim for claim in claims if claim.holds is not None]
    summary = (
        f"{sum(bool(c.holds) for c in tested)} of the {len(tested)} claims that were tested "
        f"hold. Of {len(checks) - verdicts[SUSPECT]:,} trusted published figures, ours agree with "
        f"{verdicts[AGREES]:,}, are better in {verdicts[BETTER]:,} "
        f"and worse in {verdicts[WORSE]:,}."
    )
    rows = [[c.statement, c.published, c.ours, c.verdict] for c in claims]
    note = (
        "Counts are better/equal/worse for the proposed algorithm, over the problems that were run."
    )
    header = ["claim", "published", "ours", "verdict"]
    tables = [Table("claims", "The paper's claims, tested again", header, rows, note, left=4)]
    return summary, [*tables, _agreement(checks), _side_by_side(checks), _rivals(paper, samples)]


def _agreement(checks: list[Check]) -> Table:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for check in checks:
        counts[check.sample.cell.variant][check.verdict] += 1
    rows = []
    for variant, n in counts.items():
        trusted = n.total() - n[SUSPECT]
        share = Number(n[AGREES] / trusted if trusted else float("nan"), ".0%")
        rows.append([variant, n[AGREES], n[BETTER], n[WORSE], n[SUSPECT], share])
    header = ["algorithm", AGREES, BETTER, WORSE, SUSPECT, "share of trusted that agree"]
    return Table(
        "agreement", "Agreement with the published figures", header, rows, reproduction.RULE
    )


def _side_by_side(checks: list[Check]) -> Table:
    rows = []
    for c in checks:
        f, cell = c.figure, c.sample.cell
        what = f"{f.statistic} {f.quantity}".replace("_", " ").strip()
        verdict = f"{c.verdict}: {f.note}" if f.note else c.verdict
        theirs = Number(f.value, ".6g", c.spread.value if c.spread else None)
        ours = Number(c.ours, ".6g", c.our_spread)
        rows.append([cell.instance, cell.variant, what, verdict, f.evaluations, theirs, ours])
    header = ["problem", "algorithm", "figure", "verdict", "evaluations", "published", "ours"]
    note = "A model transcribed the published figures from OCR text of the paper."
    return Table("published", "Our figures beside the published ones", header, rows, note, 4, True)


def _rivals(paper: str, samples: list[Sample]) -> Table:
    cells: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for f in reproduction.published(paper).values():
        here = [s for s in samples if s.cell.spec["problem"] == f.problem]
        if f.algorithm in reproduction.RIVALS and here:
            row = cells[f.problem, f.statistic]
            for s in reproduction.with_checkpoint(here, f.evaluations):
                row[s.cell.variant] = Number(float(statistics(s.at(f.evaluations))[f.statistic]))
            row[f"{f.algorithm} (published)"] = (
                f"{f.value:.5g} (suspect)" if f.note else Number(f.value)
            )
    columns = list(dict.fromkeys(name for row in cells.values() for name in row))
    rows = [[*key, *(row.get(name, "") for name in columns)] for key, row in cells.items()]
    note = "After 150,000 evaluations. The four entrants' figures are published ones, not our runs."
    return Table(
        "entrants", "The CEC2011 entrants", ["problem", "figure", *columns], rows, note, left=2
    )

"""The tables that a paper's study adds to its report."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from experiments.analysis import effects, papers, reproduction
from experiments.analysis.claims import Claim, retest
from experiments.analysis.reproduction import ALIKE, COUNTED, SUSPECT, Check, share
from experiments.analysis.results import Sample
from experiments.console import counted
from experiments.report.table import Number, Table, form_of
from tracking.records import statistics


@dataclass(frozen=True)
class Reading:
    """One way of running a paper's method, and how it fares."""

    name: str
    claims: list[Claim]
    effects: list[effects.Effects]
    checks: list[Check]
    verdicts: dict[str, Counter[str]]  # of the cells, by label
    disguised: dict[str, Counter[str]]  # of each proposed method's baseline, in its place

    @classmethod
    def of(cls, paper: str, name: str, samples: list[Sample]) -> "Reading":
        whole, checks = papers.with_all_runs(paper, samples), reproduction.check(paper, samples)
        disguised = reproduction.check(paper, reproduction.baselines_in_disguise(paper, samples))
        verdicts = _by_label(paper, checks), _by_label(paper, disguised)
        return cls(name, retest(paper, whole), effects.effects(paper, whole), checks, *verdicts)

    def named(self, text: str) -> str:
        return f"{text} [{self.name}]" if self.name else text


def _by_label(paper: str, checks: list[Check]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for sample, verdict in reproduction.cell_verdicts(paper, checks).items():
        counts[sample.cell.label][verdict] += 1
    return dict(counts)


def paper_tables(paper: str, samples: list[Sample]) -> tuple[list[str], list[Table]]:
    """A paragraph on each reading, and the tables."""
    readings = [Reading.of(paper, *item) for item in papers.readings(paper, samples).items()]
    tables = [_claims(readings), _effects(readings), _agreement(readings)]
    tables += [_each_effect(readings), _side_by_side(readings), _rivals(paper, samples)]
    return [summary(reading) for reading in readings], tables


def summary(reading: Reading) -> str:
    sentences = _of_claims(reading.claims), _of_effects(reading.effects), _of_cells(reading)
    return (f"With {reading.name}: " if reading.name else "") + " ".join(filter(None, sentences))


def _of_claims(claims: list[Claim]) -> str:
    tested = [claim for claim in claims if claim.holds is not None]
    if not tested:
        return "Its claims are not tested: that needs all of its problems and runs."
    text = f"Claims that hold: {sum(bool(claim.holds) for claim in tested)} of {len(tested)}"
    if len(tested) < len(claims):
        text += f", and {len(claims) - len(tested)} more are not tested"
    if unfounded := sum(not claim.on_its_table.holds for claim in claims):
        text += f"; its own tables do not bear out {unfounded}"
    return f"{text}."


def _of_effects(found: list[effects.Effects]) -> str:
    tested = [pair for pair in found if pair.is_whole and pair.published]
    if not tested:
        return ""
    untested = sum(not pair.is_whole for pair in found)
    reproduced = sum(pair.verdict == "reproduces" for pair in tested)
    again, published = sum(p.count("found") for p in tested), sum(p.published for p in tested)
    return (
        f"Its effect reproduces in {reproduced} of {counted(len(tested), 'comparison')}: we find "
        f"{again} of the {counted(published, 'significant difference')} in its figures."
    ) + (f" {counted(untested, 'more comparison')} could not be tested." if untested else "")


def _of_cells(reading: Reading) -> str:
    cells = sum(reading.verdicts.values(), Counter[str]())
    agree, open_, better, worse = (cells[verdict] for verdict in COUNTED)
    if not (total := agree + open_ + better + worse):
        return ""
    text = (
        f"Of {counted(total, 'cell')} that count, {agree} agree ({share(cells):.0%}), {open_} are "
        f"inconclusive, {better} better and {worse} worse."
    )
    both = [label for label in reading.disguised if label in reading.verdicts]
    proposed = sum((reading.verdicts[label] for label in both), Counter[str]())
    disguised = sum((reading.disguised[label] for label in both), Counter[str]())
    if share(proposed) >= 0 and share(disguised) >= 0:
        text += (
            f" Of the proposed method's cells {share(proposed):.0%} agree; with its baseline in "
            f"its place, {share(disguised):.0%} do."
        )
    return text


def _claims(readings: list[Reading]) -> Table:
    rows = []
    for reading in readings:
        for claim in reading.claims:
            own = claim.on_its_table
            on_its_table = own.text if own.holds else f"not borne out: {own.text}"
            statement = reading.named(claim.statement)
            rows.append([statement, claim.published, on_its_table, claim.ours, claim.verdict])
    note = (
        "Each by the paper's own method, which may be weaker than this report's. Counts are "
        "better/equal/worse for the proposed algorithm, at the digits that the paper prints."
    )
    header = ["claim", "published", "recounted from its table", "ours", "verdict"]
    return Table("claims", "The paper's claims, tested again", header, rows, note, left=5)


def _effects(readings: list[Reading]) -> Table:
    kinds = "found", "not found", "reversed", "only ours"
    rows = []
    for reading in readings:
        for pair in reading.effects:
            counts = [pair.published, *map(pair.count, kinds)] if pair.is_whole else [""] * 5
            rows.append([reading.named(pair.proposed), pair.rival, pair.verdict, *counts])
    header = ["method", "against", "its effect", "published", *kinds]
    return Table("effects", "The paper's effects", header, rows, effects.RULE, left=3)


def _each_effect(readings: list[Reading]) -> Table:
    rows = [
        [f"{e.place.problem} D={e.place.dim}", reading.named(pair.proposed), pair.rival]
        + [e.quantity, e.verdict, Number(e.theirs.size), Number(e.ours.size)]
        for reading in readings
        for pair in reading.effects
        for e in pair.each
    ]
    header = ["problem", "method", "against", "in", "effect", "published", "ours"]
    note = "The method's figure minus its rival's."
    return Table("each_effect", "The effect on each problem", header, rows, note, 5, True)


def _agreement(readings: list[Reading]) -> Table:
    kinds, rows = (*COUNTED, ALIKE, SUSPECT), []
    for reading in readings:
        for label, counts in reading.verdicts.items():
            disguised = reading.disguised.get(label)
            shares = [Number(share(found), ".0%") if found else "" for found in (counts, disguised)]
            rows.append([reading.named(label), *(counts[kind] for kind in kinds), *shares])
    header = ["algorithm", *kinds, "share that agree", "the same for its baseline"]
    return Table("agreement", "Cells that agree with the paper", header, rows, reproduction.RULE)


def _side_by_side(readings: list[Reading]) -> Table:
    rows = []
    for c in {(id(c.sample), c.figure): c for r in readings for c in r.checks}.values():
        f, cell = c.figure, c.sample.cell
        what = f"{f.statistic} {f.quantity}".replace("_", " ").strip()
        verdict = f"{c.verdict}: {f.note}" if f.note else c.verdict
        theirs = Number(f.value, form_of(c.sample.cell), c.spread.value if c.spread else None)
        ours = Number(c.ours, form_of(c.sample.cell), c.our_spread)
        rows.append([cell.instance, cell.variant, what, verdict, f.evaluations, theirs, ours])
    header = ["problem", "algorithm", "figure", "verdict", "evaluations", "published", "ours"]
    note = "A model transcribed the published figures from OCR text of the paper."
    return Table("published", "Our figures beside the published ones", header, rows, note, 4, True)


def _rivals(paper: str, samples: list[Sample]) -> Table:
    cells: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    ours = papers.samples_by_place(samples)
    for f in papers.published(paper).values():
        if f.algorithm not in papers.RIVALS:
            continue
        here = [s for place, found in ours.items() if place[1:] == f.place[1:] for s in found]
        for s in here:
            figure = float(statistics(s.at(f.evaluations))[f.statistic])
            cells[f.problem, f.statistic][s.cell.variant] = Number(figure, ".5E")
        if here:
            theirs = f"{f.value:.5E} (suspect)" if f.note else Number(f.value, ".5E")
            cells[f.problem, f.statistic][f"{f.algorithm} (published)"] = theirs
    columns = list(dict.fromkeys(name for row in cells.values() for name in row))
    rows = [[*key, *(row.get(name, "") for name in columns)] for key, row in cells.items()]
    note = "After 150,000 evaluations. The four entrants' figures are published ones, not our runs."
    return Table(
        "entrants", "The CEC2011 entrants", ["problem", "figure", *columns], rows, note, left=2
    )

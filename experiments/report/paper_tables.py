"""The summaries and tables that set a study beside the paper that it reproduces."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from experiments.analysis import effects, paper_results, reproduction
from experiments.analysis.claims import RetestedClaim, retest
from experiments.analysis.effects import MethodEffect
from experiments.analysis.papers import CEC2011_ENTRANTS
from experiments.analysis.published_figures import published
from experiments.analysis.reproduction import (
    ALL_VERDICTS,
    COUNTED_VERDICTS,
    FigureCheck,
    agreement_share,
)
from experiments.analysis.results import Sample
from experiments.common.console import format_count
from experiments.report.digits import figure_check_format
from experiments.report.table import Number, ReportTable, TableEntry, TableRow, result_format
from tracking.records import statistics

VerdictCounts = dict[str, Counter[str]]  # how many cells have each verdict, by algorithm label


@dataclass(frozen=True)
class Interpretation:
    """One way of running a paper's method, and how its results compare with the paper's."""

    name: str  # its swept settings; empty if the study has only one way
    claims: list[RetestedClaim]
    effects: list[MethodEffect]
    checks: list[FigureCheck]
    verdicts: VerdictCounts
    control_verdicts: VerdictCounts  # with each proposed method's baseline in its place

    @classmethod
    def evaluate(cls, paper: str, name: str, samples: list[Sample]) -> "Interpretation":
        """Check the samples of one interpretation against the paper."""
        complete = paper_results.samples_with_all_runs(paper, samples)
        checks = reproduction.check(paper, samples)
        controls = reproduction.relabel_baselines_as_proposed(paper, samples)
        return cls(
            name=name,
            claims=retest(paper, complete),
            effects=effects.compare_effects(paper, complete),
            checks=checks,
            verdicts=_count_verdicts(paper, checks),
            control_verdicts=_count_verdicts(paper, reproduction.check(paper, controls)),
        )

    def tag(self, text: str) -> str:
        """Return the text followed by the interpretation's name, if it has one."""
        return f"{text} [{self.name}]" if self.name else text


def paper_summaries_and_tables(
    paper: str, samples: list[Sample]
) -> tuple[list[str], list[ReportTable]]:
    """Return a paragraph on each interpretation of the paper, and the tables on all of them."""
    interpretations = [
        Interpretation.evaluate(paper, name, own_samples)
        for name, own_samples in paper_results.split_by_interpretation(paper, samples).items()
    ]
    tables = [
        _claims_table(interpretations),
        _effects_table(interpretations),
        _agreement_table(interpretations),
        _effects_by_problem_table(interpretations),
        _published_figures_table(interpretations),
        _cec2011_entrants_table(paper, samples),
    ]
    return [summarize(interpretation) for interpretation in interpretations], tables


def _count_verdicts(paper: str, checks: list[FigureCheck]) -> VerdictCounts:
    counts: VerdictCounts = defaultdict(Counter)
    for sample, verdict in reproduction.cell_verdicts(paper, checks).items():
        counts[sample.cell.label][verdict] += 1
    return dict(counts)


# The summary


def summarize(interpretation: Interpretation) -> str:
    """Return a paragraph on how far the paper's claims, effects and figures reproduce."""
    sentences = [
        _summarize_claims(interpretation.claims),
        _summarize_effects(interpretation.effects),
        _summarize_agreement(interpretation),
    ]
    text = " ".join(filter(None, sentences))
    return f"With {interpretation.name}: {text}" if interpretation.name else text


def _summarize_claims(claims: list[RetestedClaim]) -> str:
    tested = [claim for claim in claims if claim.holds is not None]
    if not tested:
        return "Its claims are not tested: that needs all of its problems and runs."
    text = f"Claims that hold: {sum(bool(claim.holds) for claim in tested)} of {len(tested)}"
    if len(tested) < len(claims):
        others = len(claims) - len(tested)
        text += f", and {others} more {'is' if others == 1 else 'are'} not tested"
    if unfounded := sum(not claim.on_its_table.holds for claim in claims):
        text += f"; its own tables do not bear out {unfounded}"
    return f"{text}."


def _summarize_effects(all_effects: list[MethodEffect]) -> str:
    tested = [
        effect for effect in all_effects if effect.has_all_problems and effect.published_count
    ]
    if not tested:
        return ""
    reproduced = sum(effect.verdict == effects.REPRODUCES for effect in tested)
    found = sum(effect.count(effects.FOUND) for effect in tested)
    in_paper = sum(effect.published_count for effect in tested)
    text = (
        f"Its effect reproduces in {reproduced} of {format_count(len(tested), 'comparison')}: we "
        f"find {found} of the {format_count(in_paper, 'significant difference')} in its figures."
    )
    if untested := sum(not effect.has_all_problems for effect in all_effects):
        text += f" {format_count(untested, 'more comparison')} could not be tested."
    return text


def _summarize_agreement(interpretation: Interpretation) -> str:
    counts = _add_counts(interpretation.verdicts, interpretation.verdicts.keys())
    total = sum(counts[verdict] for verdict in COUNTED_VERDICTS)
    if not total:
        return ""
    agreeing = counts[reproduction.AGREES]
    inconclusive = counts[reproduction.INCONCLUSIVE]
    text = (
        f"Of {format_count(total, 'cell')} that {'counts' if total == 1 else 'count'}, "
        f"{agreeing} {'agrees' if agreeing == 1 else 'agree'} ({agreement_share(counts):.0%}), "
        f"{inconclusive} {'is' if inconclusive == 1 else 'are'} inconclusive, "
        f"{counts[reproduction.BETTER]} better and {counts[reproduction.WORSE]} worse."
    )
    controlled = interpretation.verdicts.keys() & interpretation.control_verdicts.keys()
    proposed_share = agreement_share(_add_counts(interpretation.verdicts, controlled))
    control_share = agreement_share(_add_counts(interpretation.control_verdicts, controlled))
    if not (math.isnan(proposed_share) or math.isnan(control_share)):
        text += (
            f" Of the proposed method's cells {proposed_share:.0%} agree; with its baseline in "
            f"its place, {control_share:.0%} do."
        )
    return text


def _add_counts(counts: VerdictCounts, labels: Iterable[str]) -> Counter[str]:
    return sum((counts[label] for label in labels), Counter[str]())


# The tables


def _claims_table(interpretations: list[Interpretation]) -> ReportTable:
    rows: list[TableRow] = []
    for interpretation in interpretations:
        for claim in interpretation.claims:
            recounted = claim.on_its_table.text
            if not claim.on_its_table.holds:
                recounted = f"not borne out: {recounted}"
            statement = interpretation.tag(claim.statement)
            rows.append([statement, claim.published, recounted, claim.ours, claim.verdict])
    header = ["claim", "published", "recounted from its table", "ours", "verdict"]
    note = (
        "Each by the paper's own method, which may be weaker than this report's. Counts are "
        "better/equal/worse for the proposed algorithm, at the digits that the paper prints."
    )
    title = "The paper's claims, tested again"
    return ReportTable("claims", title, header, rows, note, text_columns=5)


def _effects_table(interpretations: list[Interpretation]) -> ReportTable:
    verdicts = effects.FOUND, effects.NOT_FOUND, effects.REVERSED, effects.ONLY_OURS
    rows = []
    for interpretation in interpretations:
        for effect in interpretation.effects:
            row: TableRow = [interpretation.tag(effect.proposed), effect.rival, effect.verdict]
            if effect.has_all_problems:
                row += [effect.published_count, *map(effect.count, verdicts)]
            else:
                row += [""] * (1 + len(verdicts))
            rows.append(row)
    header = ["method", "against", "its effect", "published", *verdicts]
    return ReportTable("effects", "The paper's effects", header, rows, effects.RULE, text_columns=3)


def _effects_by_problem_table(interpretations: list[Interpretation]) -> ReportTable:
    rows = []
    for interpretation in interpretations:
        for method_effect in interpretation.effects:
            for effect in method_effect.problems:
                row: TableRow = [
                    f"{effect.key.problem} D={effect.key.dim}",
                    interpretation.tag(method_effect.proposed),
                    method_effect.rival,
                    effect.quantity,
                    effect.verdict,
                    Number(effect.theirs.size),
                    Number(effect.ours.size),
                ]
                rows.append(row)
    return ReportTable(
        name="each_effect",
        title="The effect on each problem",
        header=["problem", "method", "against", "in", "effect", "published", "ours"],
        rows=rows,
        note="The method's figure minus its rival's.",
        text_columns=5,
        is_folded=True,
    )


def _agreement_table(interpretations: list[Interpretation]) -> ReportTable:
    rows = []
    for interpretation in interpretations:
        for label, counts in interpretation.verdicts.items():
            row: TableRow = [interpretation.tag(label)]
            row += [counts[verdict] for verdict in ALL_VERDICTS]
            row.append(Number(agreement_share(counts), ".0%"))
            control = interpretation.control_verdicts.get(label)
            row.append(Number(agreement_share(control), ".0%") if control else "")
            rows.append(row)
    header = ["algorithm", *ALL_VERDICTS, "share that agree", "the same for its baseline"]
    title = "Cells that agree with the paper"
    return ReportTable("agreement", title, header, rows, reproduction.RULE)


def _published_figures_table(interpretations: list[Interpretation]) -> ReportTable:
    distinct_checks = {}  # a sample may go with several interpretations
    for interpretation in interpretations:
        for check in interpretation.checks:
            distinct_checks[check.sample, check.figure] = check
    rows = []
    for check in distinct_checks.values():
        figure = check.figure
        cell = check.sample.cell
        their_std = check.published_std.value if check.published_std else None
        format_spec = figure_check_format(check, result_format(cell))
        row: TableRow = [
            cell.problem_label,
            cell.variant,
            f"{figure.statistic} {figure.quantity}".replace("_", " ").strip(),
            f"{check.verdict}: {figure.note}" if figure.note else check.verdict,
            figure.evaluations,
            Number(figure.value, format_spec, their_std),
            Number(check.ours, format_spec, check.our_std),
        ]
        rows.append(row)
    return ReportTable(
        name="published",
        title="Our figures beside the published ones",
        header=["problem", "algorithm", "figure", "verdict", "evaluations", "published", "ours"],
        rows=rows,
        note="A model transcribed the published figures from OCR text of the paper.",
        text_columns=4,
        is_folded=True,
    )


def _cec2011_entrants_table(paper: str, samples: list[Sample]) -> ReportTable:
    """Return our results beside those of the CEC2011 entrants, if the paper quotes them."""
    our_samples: dict[tuple[str, int, int], list[Sample]] = defaultdict(list)
    for key, matching in paper_results.samples_by_result_key(samples).items():
        our_samples[key.problem, key.dim, key.evaluations] += matching
    entries_by_row: dict[tuple[str, str], dict[str, TableEntry]] = defaultdict(dict)
    for figure in published(paper).values():
        matching = our_samples[figure.problem, figure.dim, figure.evaluations]
        if figure.algorithm not in CEC2011_ENTRANTS or not matching:
            continue
        entries = entries_by_row[figure.problem, figure.statistic]
        for sample in matching:
            ours = statistics(sample.at(figure.evaluations))[figure.statistic]
            entries[sample.cell.variant] = Number(float(ours), ".5E")
        theirs = f"{figure.value:.5E} (suspect)" if figure.note else Number(figure.value, ".5E")
        entries[f"{figure.algorithm} (published)"] = theirs

    columns = list(dict.fromkeys(name for entries in entries_by_row.values() for name in entries))
    rows: list[TableRow] = [
        [problem, statistic, *(entries.get(name, "") for name in columns)]
        for (problem, statistic), entries in entries_by_row.items()
    ]
    header = ["problem", "figure", *columns]
    note = "After 150,000 evaluations. The four entrants' figures are published ones, not our runs."
    return ReportTable("entrants", "The CEC2011 entrants", header, rows, note, text_columns=2)

"""Write the descriptions that the UI shows above a study's experiments, in Markdown.

Each says what a row is, warns as the report does, and links to the study's other experiments.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tracking.records import StoredTrial, Study, ranked_trials
from tracking.view import links
from tracking.view.entries import PAGE_FILE
from tracking.view.experiment import StudyExperiments
from tracking.view.findings import ReportFindings
from tracking.view.names import CELLS, COMPARISON, NAME_TAG, REPORT, SINGLE_RUNS, TRIALS
from tracking.view.saved_view import LOADED_RUNS
from tracking.view.variants import Variant

# A server may take only 5,000 characters in all.
_MAX_CONCLUSIONS = 3
_MAX_WARNINGS = 2
_MAX_TEXT_LENGTH = 500


class Link(NamedTuple):
    """A link to a page of the UI."""

    suffix: str | None  # of the page's experiment, or None if that is another study's
    title: str
    url: str


def study_links(
    experiments: StudyExperiments, is_tuning: bool, check_id: str | None, is_shared: bool
) -> list[Link]:
    """Return links to the study's open experiments, and to the comparison of a tuning's check.

    On an MLflow that `is_shared`, the links must ask for the views, which `delab ui` would store.
    """
    query = links.SAVED_VIEW_QUERY if is_shared else ""
    found = []
    suffix, title = (TRIALS, "Trials") if is_tuning else (COMPARISON, "Charts")
    if main := experiments.if_open(suffix):
        found.append(Link(suffix, title, links.charts_url(main.id) + query))
    if check_id:
        found.append(Link(None, "The check", links.charts_url(check_id) + query))
    for suffix, title in (CELLS, "Cells"), (SINGLE_RUNS, "Single runs"):
        if experiment := experiments.if_open(suffix):
            found.append(Link(suffix, title, links.table_url(experiment.id) + query))
    if report := experiments.if_open(REPORT):
        for run in report.complete_runs().values():
            if run.is_ours:
                url = links.artifact_url(report.id, run.id, PAGE_FILE)
                found.append(Link(REPORT, run.tags[NAME_TAG].capitalize(), url))
    return found


@dataclass(frozen=True)
class StudyDescriptions:
    """The descriptions of one study's experiments.

    The UI shows only the first line unasked, so warnings and the verdict come first.
    """

    study: Study
    variants: list[Variant]
    findings: ReportFindings
    links: list[Link]

    def of_comparison(self) -> str:
        """Return the description of the variants. That of a tuning's check has its verdict."""
        rows = "Each row is an algorithm with one choice of settings."
        opening = _conclusions(self.findings.verdict) or self._ranking_notes()
        return self._describe(COMPARISON, rows + _paging_note(len(self.variants)), opening)

    def of_cells(self, cell_count: int) -> str:
        """Return the description of the cells."""
        rows = "Each row is a cell: all runs of one algorithm on one problem."
        return self._describe(CELLS, rows + _paging_note(cell_count))

    def of_single_runs(self) -> str:
        """Return the description of the single runs."""
        rows = "Each row is a single run. The charts draw the latest 20."
        return self._describe(SINGLE_RUNS, rows)

    def of_trials(self, trials: list[StoredTrial]) -> str:
        """Return the description of a tuning's trials."""
        verdict = self.findings.verdict or [("The tuning has not finished.", "")]
        opening = " ".join([*self._warnings(), *_conclusions(verdict)])
        if check := _join(link for link in self.links if link.suffix is None):
            opening = f"{check} · {opening}"
        numbers = [trial["number"] for trial in ranked_trials(trials)]
        others = _join(link for link in self.links if link.suffix not in (None, TRIALS))
        return (
            f"{opening}\n\nA lower score is better. Trial {numbers[0]} ranks first of "
            f"{len(numbers)}, and the defaults have rank {numbers.index(0) + 1}."
            f"{_paging_note(len(trials))} {others}"
        )

    def _describe(self, suffix: str, rows: str, opening: Sequence[str] = ()) -> str:
        sentences = [f"**{_escape(self.study.name)}:**"]
        if missing := sum(variant.missing_count for variant in self.variants):
            runs = "run is" if missing == 1 else "runs are"
            sentences.append(f"**Unfinished: {missing:,} {runs} missing.**")
        if failed := sum(variant.failure_count for variant in self.variants):
            sentences.append(f"**{failed:,} of its runs failed.**")
        others = _join(link for link in self.links if link.suffix != suffix)
        return " ".join([*sentences, *self._warnings(), *opening, rows, others])

    def _ranking_notes(self) -> list[str]:
        if self.findings.mean_ranks is None or len(self.variants) < 2:
            return []
        if not self.findings.mean_ranks:
            return ["**The rows are not ranked,** as the report has no single ranking."]
        ranked, total = self.findings.ranked_problem_count, self.study.problem_count
        return [f"**The ranks cover {ranked} of the {total} problems.**"] if ranked < total else []

    def _warnings(self) -> list[str]:
        warnings = self.findings.warnings
        shown = [f"**Warning:** {_escape(text)}" for text in warnings[:_MAX_WARNINGS]]
        if len(warnings) > _MAX_WARNINGS:
            shown.append("The report has more warnings.")
        return shown


def _conclusions(verdict: Sequence[tuple[str, str]]) -> list[str]:
    shown = verdict[:_MAX_CONCLUSIONS]
    return [f"**{_escape(headline)}** {_escape(evidence)}" for headline, evidence in shown]


def _paging_note(row_count: int) -> str:
    if row_count <= LOADED_RUNS:
        return ""
    return f' Only {LOADED_RUNS} of the {row_count:,} are drawn until you press "Load more".'


def _join(shown: Iterable[Link]) -> str:
    return " · ".join(f"[{link.title}]({link.url})" for link in shown)


def _escape(text: str) -> str:
    """Return text as one short line, with references for the signs that Markdown would act on."""
    escaped = re.sub(r"[\\`*_\[\]<>&#|~:@]", lambda sign: f"&#{ord(sign[0])};", text)
    return textwrap.shorten(escaped, _MAX_TEXT_LENGTH, break_on_hyphens=False)

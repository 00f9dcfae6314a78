"""Write the descriptions that the UI shows above a study's experiments, in Markdown.

Each says what a row is, and links to the study's other experiments.
"""

import re
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from tracking.records import StoredTrial, ranked_trials
from tracking.view import links
from tracking.view.experiment import StudyExperiments
from tracking.view.names import CELLS, COMPARISON, REPORT, SINGLE_RUNS, TRIALS
from tracking.view.report import PAGE_FILE
from tracking.view.saved_view import LOADED_RUNS
from tracking.view.trials import TuningVerdict

# A server may take only 5,000 characters in all.
_MAX_CONCLUSIONS = 3
_MAX_TEXT_LENGTH = 700
_EXPLANATIONS = {
    COMPARISON: "Each row is an algorithm with one choice of settings.",
    CELLS: "Each row is a cell: all runs of one algorithm on one problem.",
    SINGLE_RUNS: "Each row is a single run. The charts draw the latest 20.",
}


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
                found.append(
                    Link(REPORT, "Report", links.artifact_url(report.id, run.id, PAGE_FILE))
                )
    return found


def describe_experiment(study: str, suffix: str, row_count: int, all_links: list[Link]) -> str:
    """Return the description of the comparison, of the cells or of the single runs."""
    text = f"**{_escape(study)}:** {_EXPLANATIONS[suffix]}{_paging_note(row_count)}"
    return f"{text} {_join(link for link in all_links if link.suffix != suffix)}"


def describe_trials(
    trials: list[StoredTrial], verdict: TuningVerdict | None, all_links: list[Link]
) -> str:
    """Return the description of a tuning's trials.

    The UI shows only the first line unasked, so the link to the check and the verdict come first.
    """
    conclusions = verdict.conclusions if verdict else [("The tuning is under way.", "")]
    shown = conclusions[:_MAX_CONCLUSIONS]
    text = " ".join(f"**{_escape(headline)}** {_escape(evidence)}" for headline, evidence in shown)
    if check := _join(link for link in all_links if link.suffix is None):
        text = f"{check} · {text}"
    numbers = [trial["number"] for trial in ranked_trials(trials)]
    return (
        f"{text}\n\nA lower score is better. Trial {numbers[0]} ranks first of {len(numbers)}, "
        f"and the defaults have rank {numbers.index(0) + 1}.{_paging_note(len(trials))} "
        + _join(link for link in all_links if link.suffix not in (None, TRIALS))
    )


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

"""The findings of a study's report that MLflow shows too."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class ReportFindings(NamedTuple):
    """What the analysis of a study has found. MLflow is given it, so the two cannot disagree.

    Attributes:
        mean_ranks: By variant. It is empty unless the report has exactly one ranking, and None
            while the study runs.
        ranked_problem_count: The number of problems that the mean ranks cover.
        verdict: For a tuning and its check, each conclusion's headline and evidence.
        check: For a tuning, the name of the study that makes its check, which may not exist yet.
        has_winner: Whether a tuning has ended, so that its best trial is the winner.
        warnings: The warnings about the study's stored results.
        is_report_outdated: Whether the study has changed since its report was written.
    """

    mean_ranks: Mapping[str, float] | None = None
    ranked_problem_count: int = 0
    verdict: Sequence[tuple[str, str]] = ()
    check: str | None = None
    has_winner: bool = False
    warnings: Sequence[str] = ()
    is_report_outdated: bool = False

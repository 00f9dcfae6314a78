"""The findings of a study's report that MLflow shows too."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class ReportFindings(NamedTuple):
    """What the analysis of a study has found. MLflow is given it, so the two cannot disagree.

    Attributes:
        mean_ranks: By variant. It is empty unless the report has one ranking, over all problems.
        verdict: For a tuning and its check, each conclusion's headline and evidence.
        check: For a tuning, the name of the study that makes its check, which may not exist yet.
        warnings: The warnings about the study's stored results.
        is_report_outdated: Whether the study has changed since its report was written.
    """

    mean_ranks: Mapping[str, float] = {}
    verdict: Sequence[tuple[str, str]] = ()
    check: str | None = None
    warnings: Sequence[str] = ()
    is_report_outdated: bool = False

"""Collect the findings of a study's report that MLflow shows too."""

from experiments.analysis import tuning_check
from experiments.analysis.comparison import compare
from experiments.analysis.results import load_report_samples
from experiments.report import is_report_current
from experiments.validity.result_warnings import result_warnings
from tracking.store import ResultsStore
from tracking.view.findings import ReportFindings


def report_findings(store: ResultsStore, name: str) -> ReportFindings:
    """Return the findings that the study's report has, or would have if it were written now."""
    study = store.study(name)
    findings = ReportFindings(
        mean_ranks={},
        warnings=result_warnings(store, study),
        is_report_outdated=not is_report_current(store, name),
    )
    tuning = study if study.is_tuning else tuning_check.checked_tuning(store, study)
    if tuning:
        conclusions = tuning_check.tuning_conclusions(store, tuning)
        return findings._replace(
            verdict=[(conclusion.headline, conclusion.evidence) for conclusion in conclusions],
            check=tuning_check.check_study_name(store, name) if study.is_tuning else None,
            has_winner=tuning_check.finished_check(store, tuning) is not None,
        )
    comparisons = compare(load_report_samples(store, study), reference=None)
    if len(comparisons) == 1 and comparisons[0].complete_problems:
        return findings._replace(
            mean_ranks=comparisons[0].mean_ranks,
            ranked_problem_count=len(comparisons[0].complete_problems),
        )
    return findings

"""Collect the findings of a study's report that MLflow shows too."""

from experiments.analysis import tuning_check
from experiments.analysis.comparison import compare
from experiments.analysis.results import load_report_samples
from experiments.report import is_report_current
from experiments.validity.result_warnings import result_warnings
from tracking.records import Study
from tracking.store import ResultsStore
from tracking.view.findings import ReportFindings


def report_findings(store: ResultsStore, name: str) -> ReportFindings:
    """Return the findings that the study's report has, or would have if it were written now."""
    study = store.study(name)
    tuning = study if study.is_tuning else tuning_check.checked_tuning(store, study)
    conclusions = tuning_check.tuning_conclusions(store, tuning) if tuning else []
    return ReportFindings(
        mean_ranks={} if tuning else _mean_ranks(store, study),
        verdict=[(conclusion.headline, conclusion.evidence) for conclusion in conclusions],
        check=tuning_check.check_study_name(store, name) if study.is_tuning else None,
        warnings=result_warnings(store, study),
        is_report_outdated=not is_report_current(store, name),
    )


def _mean_ranks(store: ResultsStore, study: Study) -> dict[str, float]:
    """Return the mean ranks if one ranking covers all problems. Others need the report's notes."""
    comparisons = compare(load_report_samples(store, study), reference=None)
    if len(comparisons) != 1 or len(comparisons[0].complete_problems) < study.problem_count:
        return {}
    return comparisons[0].mean_ranks

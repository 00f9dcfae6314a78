"""Find the verdicts with which a study's report opens, without drawing or writing anything."""

from experiments.analysis.comparison import Comparison, Conclusion, compare
from experiments.analysis.results import load_report_samples
from experiments.analysis.tuning_check import checked_tuning, tuning_conclusions
from experiments.report import verdicts
from tracking.records import Study
from tracking.store import ResultsStore


def study_conclusions(
    store: ResultsStore, study: Study, comparisons: list[Comparison] | None = None
) -> list[Conclusion]:
    """Return the verdicts with which the study's report opens. There may be none.

    A tuning and its check have the tuning's verdict, and another study has one for each of its
    comparisons. A caller that has already made the `comparisons` passes them to save time.
    """
    if tuning := study if "trials" in study.info else checked_tuning(store, study):
        return tuning_conclusions(store, tuning)
    if comparisons is None:
        comparisons = compare(load_report_samples(store, study), study.config.get("reference"))
    return [verdicts.conclude(comparison) for comparison in comparisons]

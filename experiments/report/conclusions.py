"""Find the verdicts with which a study's report opens, without drawing or writing anything."""

from experiments.analysis.best import BestPoint, best_points
from experiments.analysis.comparison import Comparison, Conclusion, compare
from experiments.analysis.results import load_report_samples
from experiments.analysis.tuning_check import checked_tuning, tuning_conclusions
from experiments.report import verdicts
from experiments.report.single_algorithm import conclude_alone
from tracking.records import Cell, Study
from tracking.store import ResultsStore


def study_conclusions(
    store: ResultsStore, study: Study, comparisons: list[Comparison] | None = None
) -> list[Conclusion]:
    """Return the verdicts with which the study's report opens. There may be none.

    A tuning and its check have the tuning's verdict, and another study has one for each of its
    comparisons. A caller that has already made the `comparisons` passes them to save time.
    """
    tuning = study if study.is_tuning else checked_tuning(store, study)
    if tuning:
        return tuning_conclusions(store, tuning)
    if comparisons is None:
        comparisons = compare(load_report_samples(store, study), study.config.get("reference"))
    if not comparisons:  # the first run of a slow objective may already have a design
        designs = _designs_of_single_algorithm(store, study.cells)
        return [conclude_alone([], designs)] if designs else []
    conclusions = []
    for comparison in comparisons:
        cells = [sample.cell for sample in comparison.samples]
        conclusions.append(
            verdicts.conclude(comparison, _designs_of_single_algorithm(store, cells))
        )
    return conclusions


def _designs_of_single_algorithm(store: ResultsStore, cells: list[Cell]) -> list[BestPoint]:
    """Return the best design on each problem, or none if several algorithms looked for them."""
    design_cells = [cell for cell in cells if cell.is_design]
    is_single = len({cell.variant for cell in design_cells}) == 1
    return best_points(store, design_cells) if is_single else []

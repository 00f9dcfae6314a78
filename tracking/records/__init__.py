"""The records that the store holds (studies, cells and runs), and functions that work on them."""

from tracking.records.aggregation import (
    ERROR_FLOOR,
    QUANTILES,
    best_run,
    order_statistic,
    shown_statistics,
    statistics,
    tabulate_runs,
    trace_rows,
)
from tracking.records.cell import (
    OPTIONAL_PROTOCOL_KEYS,
    PROTOCOL_KEYS,
    Cell,
    key_without_skipping,
    protocol_fields,
    sort_by_problem,
    value_to_measure,
)
from tracking.records.encoding import as_overrides, as_text, canonical_json, digest, is_number
from tracking.records.imported import IMPORTED_SUFFIX, adopt_protocols, import_label
from tracking.records.naming import SweptSetting, main_sweep, name_cells, numeric_sweeps
from tracking.records.run import RunRecord
from tracking.records.study import StoredTrial, Study, TuningSearch, ranked_trials, winning_trial

__all__ = [
    "ERROR_FLOOR",
    "IMPORTED_SUFFIX",
    "OPTIONAL_PROTOCOL_KEYS",
    "PROTOCOL_KEYS",
    "QUANTILES",
    "Cell",
    "RunRecord",
    "StoredTrial",
    "Study",
    "SweptSetting",
    "TuningSearch",
    "adopt_protocols",
    "as_overrides",
    "as_text",
    "best_run",
    "canonical_json",
    "digest",
    "import_label",
    "is_number",
    "key_without_skipping",
    "main_sweep",
    "name_cells",
    "numeric_sweeps",
    "order_statistic",
    "protocol_fields",
    "ranked_trials",
    "shown_statistics",
    "sort_by_problem",
    "statistics",
    "tabulate_runs",
    "trace_rows",
    "value_to_measure",
    "winning_trial",
]

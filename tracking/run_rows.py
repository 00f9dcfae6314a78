"""Convert between the record of a run and its row in the store's table `runs`."""

import json

import numpy as np

from tracking.checksums import SqlValue
from tracking.connection import SqlRow
from tracking.records import RunRecord

_DOUBLE = "<f8"  # little-endian, so that the file can be read on any machine
_SINGLE = "<f4"


def encode_run(cell_key: str, run: RunRecord) -> dict[str, SqlValue]:
    """Return the row that stores a run, without its checksum."""
    trace = np.array([run.evaluations, run.value, run.error], _DOUBLE)
    with np.errstate(over="ignore"):  # a signal beyond single precision is stored as inf
        signals = np.array(list(run.signals.values()), _SINGLE)
    row: dict[str, SqlValue] = {
        "cell": cell_key,
        "run": run.run,
        "seed": run.seed,
        "reached": run.reached,
        "seconds": run.seconds,
        "finished": run.finished,
        "provenance": run.provenance,
        "x": run.x.astype(_DOUBLE).tobytes(),
        "trace": trace.tobytes(),
        "signal_names": json.dumps(list(run.signals)),
        "signals": signals.tobytes(),
    }
    if run.violation is not None:
        row["violation"] = run.violation.astype(_DOUBLE).tobytes()
        row["constraints"] = json.dumps(run.constraints)
        row["objective_calls"] = run.objective_calls
    if run.standard_error is not None:
        row["standard_error"] = run.standard_error
    return row


def decode_run(row: SqlRow) -> RunRecord:
    """Return the run that a row of any format stores. Raise ValueError if the row is malformed."""
    evaluations, value, error = np.frombuffer(row["trace"], _DOUBLE).reshape(3, -1)
    signal_rows = np.frombuffer(row["signals"], _SINGLE).reshape(-1, len(value))
    is_constrained = row.get("violation") is not None  # the formats before 3 lack the column
    return RunRecord(
        run=row["run"],
        evaluations=evaluations.astype(np.int64),
        value=value,
        error=error,
        x=np.frombuffer(row["x"], _DOUBLE),
        seed=row["seed"],
        reached=row["reached"],
        seconds=row["seconds"],
        finished=row["finished"],
        signals=dict(zip(json.loads(row["signal_names"]), signal_rows, strict=True)),
        provenance=row["provenance"],
        violation=np.frombuffer(row["violation"], _DOUBLE) if is_constrained else None,
        constraints=json.loads(row["constraints"]) if is_constrained else [],
        objective_calls=row["objective_calls"] if is_constrained else None,
        standard_error=row.get("standard_error"),
    )

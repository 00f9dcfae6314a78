"""The content of an MLflow run, apart from how it is written."""

import math
import time
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tracking.view.names import KEY_TAG, NAME_TAG, RUN_NAME_TAG

LINKS_FILE = "links.md"
MANIFEST_FILE = "contents.txt"  # lists the files of a report that delab wrote
CELL_FILES = ("config.json", "values.csv", "best_points.csv", LINKS_FILE)
PAGE_FILE = "report.html"
REPORT_FOLDERS = ("tables", "figures", "paper")
MAX_RUN_NAME_LENGTH = 250

# A metric's name, step and value. It is a plain tuple, because a study can log millions of them.
MetricPoint = tuple[str, int, float]
RunStatus = Literal["RUNNING", "FINISHED", "KILLED", "FAILED"]


@dataclass
class MlflowEntry:
    """The content of one MLflow run, or what is to be added to one.

    The key changes whenever the run must be replaced. Its first word gives the kind of the entry:
    "algorithm", "cell", "run", "live", "trial" or "report".
    """

    key: str
    name: str
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: list[MetricPoint] = field(default_factory=list)
    artifacts: dict[str, bytes] = field(default_factory=dict)  # by relative path
    start_ms: int = 0  # Unix time
    end_ms: int = 0
    status: RunStatus = "FINISHED"

    def all_tags(self) -> dict[str, str]:
        """Return `tags` together with the tags that hold the key and the name."""
        name = self.name[:MAX_RUN_NAME_LENGTH]
        return self.tags | {KEY_TAG: self.key, NAME_TAG: name, RUN_NAME_TAG: name}

    def write_artifacts(self, folder: Path) -> None:
        """Write the artifacts as files below a folder."""
        for name, content in self.artifacts.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def now_ms() -> int:
    """Return the Unix time in milliseconds, which is MLflow's unit."""
    return int(1000 * time.time())


def metric_points(
    name: str, counts: ArrayLike, values: ArrayLike, required_counts: Container[int] = ()
) -> list[MetricPoint]:
    """Return the points of a metric, with the counts of evaluations as their steps.

    MLflow would turn inf into 1.8e308. A value that is not finite is therefore left out, or logged
    as NaN if its count is among `required_counts`.
    """
    points = []
    for count, value in zip(np.asarray(counts).tolist(), np.asarray(values).tolist(), strict=True):
        if math.isfinite(value):
            points.append((name, count, value))
        elif count in required_counts:
            points.append((name, count, math.nan))
    return points


def single_points(metrics: dict[str, float]) -> list[MetricPoint]:
    """Return one point at step 0 for each finite value. The UI draws such a metric as bars."""
    return [(name, 0, value) for name, value in metrics.items() if math.isfinite(value)]

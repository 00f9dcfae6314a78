"""The names of the tags, params and metrics that delab writes to MLflow.

Existing MLflow databases hold these names, so they must not change.
"""

import re

from tracking.records import Cell

KEY_TAG = "delab.key"  # the key of the entry that an MLflow run holds
NAME_TAG = "delab.name"  # the name that delab gave a run, to detect that a user has renamed it
SUBJECT_TAG = "delab.subject"  # the same for an MLflow run and the run that replaces it
DISPLAY_TAG = "delab.look"  # the digest of a cell's name, rank and links
RANKING_TAG = "delab.merit"  # a cell's `RankingKey`, as JSON
OWNER_TAG = "delab.owner"  # on a server: the results folder that an experiment or a run shows
WRITER_TAG = "delab.writer"  # on a server: the command that logged a run
RUN_NAME_TAG = "mlflow.runName"  # the name that the UI shows, which a user can change


def sanitize_name(name: str) -> str:
    """Return a name with only the characters that MLflow allows, and at most 200 of them."""
    return re.sub(r"[^\w\-. ]", "_", name).lstrip(".")[:200]


def setting_param(setting: str) -> str:
    """Return the name of the param that holds a setting of the algorithm."""
    return sanitize_name(f"algorithm.{setting}")


def curve_metric(cell: Cell) -> str:
    """Return the name of the metric that holds the cell's median convergence curve.

    Each problem has metrics of its own, so that a chart overlays only comparable cells.
    """
    return f"{sanitize_name(cell.problem_label)}/median {cell.shown_quantity}"


def result_metric(cell: Cell) -> str:
    """Return the name of the metric that holds the cell's final mean."""
    return f"{sanitize_name(cell.problem_label)}/final mean {cell.shown_quantity}"


def log_error_metric(cell: Cell) -> str:
    """Return the name of the metric that holds the logarithm of the cell's mean error.

    The error itself is unreadable in the UI, which cuts off exponents and labels a small bar 0.00.
    """
    return f"{sanitize_name(cell.problem_label)}/log10 mean error"


def log_setting_metric(setting: str) -> str:
    """Return the name of the metric that holds the logarithm of a setting.

    The UI's scatter plots have no log axis.
    """
    return f"log10 {sanitize_name(setting)}"

"""Read which experiments the results folder's own MLflow has, to link to them and to show them."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from tracking.records import digest
from tracking.view.saved_view import VIEW_TAG, read_tag
from tracking.view.scripts import script_element

_EXPERIMENTS_WITH_VIEWS = """
SELECT name, experiment_id, value, EXISTS (
    SELECT 1 FROM runs WHERE runs.experiment_id = experiments.experiment_id
    AND runs.lifecycle_stage = 'active'
)
FROM experiments JOIN experiment_tags USING (experiment_id)
WHERE key = ? AND lifecycle_stage = 'active' ORDER BY experiment_id DESC
"""


class LocalExperiment(NamedTuple):
    """An experiment that delab has given a view."""

    id: str
    view: str  # as JSON
    has_runs: bool


def local_experiments(folder: Path) -> dict[str, LocalExperiment]:
    """Return the experiments in a results folder's `mlflow.db` by their names, the newest first."""
    database = (folder / "mlflow.db").resolve()
    if not database.exists():
        return {}
    uri = f"{database.as_uri()}?mode=ro"
    with closing(sqlite3.connect(uri, uri=True, timeout=30)) as db:
        rows = db.execute(_EXPERIMENTS_WITH_VIEWS, (VIEW_TAG,)).fetchall()
    return {
        name: LocalExperiment(str(number), read_tag(view), bool(has_runs))
        for name, number, view, has_runs in rows
    }


def view_installer(folder: Path, start_page: str) -> str:
    """Return a script for the head of the UI's page, which stores delab's views in the browser.

    It also sends a visitor whose address names no page of the UI to `start_page`.
    """
    views = [
        {"id": experiment.id, "view": experiment.view, "digest": digest(experiment.view)}
        for experiment in local_experiments(folder).values()
    ]
    return script_element("install_views.js", {"views": views, "startPage": start_page})

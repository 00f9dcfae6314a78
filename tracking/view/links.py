"""Build the addresses of pages in MLflow's UI."""

from urllib.parse import quote

from tracking.view.names import KEY_TAG

# Added to an experiment's address, it opens the saved view where the browser does not have it.
SAVED_VIEW_QUERY = "&viewStateShareKey=study"


def table_url(experiment_id: str) -> str:
    """Return the address of an experiment's table, relative to the UI."""
    return f"#/experiments/{experiment_id}/runs?workflowType=machine_learning"


def charts_url(experiment_id: str) -> str:
    """Return the address of an experiment's charts, relative to the UI."""
    return f"{table_url(experiment_id)}&compareRunsMode=CHART"


def artifact_url(experiment_id: str, run_id: str, path: str) -> str:
    """Return the address of the preview of a run's file, relative to the UI."""
    return f"#/experiments/{experiment_id}/runs/{run_id}/artifacts/{path}"


def shared_view_url(server: str, experiment_id: str) -> str:
    """Return the address of an experiment's charts on a server that delab did not start."""
    return f"{server}/{charts_url(experiment_id)}{SAVED_VIEW_QUERY}"


def cell_links(run_key_prefix: str, single_runs_id: str | None, report_id: str | None) -> str:
    """Return Markdown that links to a cell's single runs and to the report, if those exist."""
    lines = []
    if single_runs_id:
        search = quote(f"tags.`{KEY_TAG}` LIKE '{run_key_prefix} %'")
        lines.append(f"- [The single runs]({table_url(single_runs_id)}&searchFilter={search})")
    if report_id:
        lines.append(f"- [The report]({table_url(report_id)})")
    return "\n".join(lines)

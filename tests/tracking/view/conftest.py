import pytest

from tracking.view.schema import ensure_database


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Return an empty MLflow database to copy, because MLflow is slow to create one."""
    return ensure_database(tmp_path_factory.mktemp("mlflow"))

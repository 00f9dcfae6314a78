import os

import pytest

from experiments.execution.ray_cluster import connected
from experiments.planning.options import ClusterOptions


@pytest.fixture(scope="module")
def ray():
    environment = os.environ.copy()
    with connected(ClusterOptions("local", None, None, 2, 1)):
        yield
    os.environ.clear()
    os.environ.update(environment)


@pytest.fixture(params=["serial", pytest.param("local", marks=pytest.mark.long)])
def cluster(request):
    """Each of the two ways to run. The tests of a module share one Ray."""
    if request.param == "local":
        request.getfixturevalue("ray")
    return request.param

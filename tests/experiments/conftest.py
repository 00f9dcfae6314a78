"""Fixtures that run a study's tests both in this process and on a local Ray."""

import os

import pytest

from experiments.execution.clusters.ray_cluster import connect
from experiments.planning.options import ClusterOptions


@pytest.fixture(scope="module")
def ray():
    """Keep a local Ray with two workers connected, which the commands then use."""
    environment = os.environ.copy()
    with connect(ClusterOptions("local", None, None, 2, 1)):
        yield
    os.environ.clear()
    os.environ.update(environment)


@pytest.fixture(params=["serial", pytest.param("local", marks=pytest.mark.long)])
def cluster(request):
    """Each of the two ways to run. The tests of a module share one Ray."""
    if request.param == "local":
        request.getfixturevalue("ray")
    return request.param

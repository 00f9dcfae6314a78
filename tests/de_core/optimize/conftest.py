import pytest


class Counted:
    """An objective that keeps the points of its calls."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.function(x)

    def __reduce__(self):  # so that a journal does not take its calls for a change of the objective
        return Counted, (self.function,)


@pytest.fixture
def counted():
    return Counted

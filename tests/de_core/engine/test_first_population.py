"""An x0 from which differences of members cannot reach the whole box gets a warning."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from de_core import Optimizer

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-5, 5)] * 3
ROWS = np.random.default_rng(0).uniform(-2, 2, (12, 3))
CONSTANT = ROWS * [1, 0, 1] + 0.3
PLANE = ROWS - ROWS.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("x0", "options", "said"),
    [
        (CONSTANT, {}, r"agree in x\[1\]\."),
        (CONSTANT + 1e-9 * ROWS, {}, r"agree in x\[1\]\."),
        (ROWS * [1, 0.1, 1], {"integrality": [0, 1, 0]}, r"agree in x\[1\]\."),
        (np.ones((12, 3)), {}, r"agree in x\[0\], x\[1\], x\[2\]\."),
        (PLANE, {}, "only 2 of 3"),
        (ROWS[:, :1] * [1, 2, -1], {}, "only 1 of 3"),
    ],
)
def test_a_population_without_spread_is_named_and_kept(x0, options, said):
    with pytest.warns(UserWarning, match=f"x0 .*{said}") as caught:
        optimizer = Optimizer(BOX, "de", x0=x0, **options)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(optimizer.ask()[:, 0], x0[:, 0])


@pytest.mark.parametrize(
    ("x0", "options"),
    [
        (ROWS * [1e-8, 1, 1], {"bounds": [(-5e-8, 5e-8), *BOX[1:]]}),
        (ROWS.reshape(4, 9), {"bounds": [(-5, 5)] * 9}),  # four rows can span no more
        (CONSTANT, {"pop_size": 20}),
        (CONSTANT, {"bounds": [(-5, 5), (0.3, 0.3), (-5, 5)]}),
        (ROWS * [1, 0, 1], {"bounds": [(-5, 5), (0, 0), (-5, 5)], "integrality": [0, 1, 0]}),
        (CONSTANT, {"algorithm": "auto"}),
        (CONSTANT, {"algorithm": "cmaes"}),
        (PLANE, {"constraints": LinearConstraint([1, 1, 1], 0, 0)}),
    ],
)
def test_a_start_that_hides_nothing_gets_no_warning(x0, options):
    optimizer = Optimizer(**{"bounds": BOX, "algorithm": "de"} | options, x0=x0)
    np.testing.assert_array_equal(optimizer.ask()[: len(x0)], x0)

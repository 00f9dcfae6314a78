"""What is logged for a chart or a table survives the way in which MLflow's UI prints numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tracking.view.colours import COLOURS
from tracking.view.scales import ValueRange, choose_scale, round_for_table

RESULTS = st.floats(-1e300, 1e300, allow_subnormal=False)


@pytest.mark.parametrize(
    ("values", "label", "logged"),
    [
        ([5885.3, 6059.7], "mean", [5885.3, 6059.7]),
        ([1e-19, 1e-6], "log10 mean", [-19, -6]),
        ([0, 2e-19, 20], "log10 mean with 0 as -20", [-20, -18.69897, 1.30103]),
        ([-1e-6, -1e-19, 0], "-log10 of minus mean with 0 as 20", [6, 19, 20]),
        ([-3e-9, 1.2e-9], "1e9 x mean", [-3, 1.2]),
        ([-1e-9, 0, 1e-5], "signed log10 of 1e10 x mean", [-1, 0, 5]),
        ([2e12, 3e12], "1e-12 x mean", [2, 3]),
        ([0, 0], "mean", [0, 0]),
        ([np.nan, np.inf], "mean", [np.nan, np.inf]),
    ],
)
def test_a_scale_says_in_its_label_what_it_does(values, label, logged):
    scale = choose_scale(ValueRange.of(values))
    assert scale.label("mean") == label
    np.testing.assert_allclose(scale(values), logged, rtol=1e-6)


@settings(max_examples=300)
@given(st.lists(RESULTS, min_size=2, max_size=5))
def test_a_scale_keeps_the_order_and_gives_numbers_that_the_ui_can_print(values):
    values = np.sort(values)
    logged = choose_scale(ValueRange.of(values))(values)
    assert (np.diff(logged) >= 0).all() and np.abs(logged).max() < 1e9
    if np.ptp(values) > 0.5 * np.abs(values).max() > 1e-300:
        assert f"{logged[0]:.2f}" != f"{logged[-1]:.2f}"  # as the labels of bars


def test_a_number_with_an_exponent_has_three_digits_and_another_has_all():
    assert round_for_table(-3.50549019e-19) == -3.51e-19
    assert round_for_table(1000.00012345) == 1000.00012345


@pytest.mark.parametrize(("background", "least"), [("#FFFFFF", 2.2), ("#11171C", 3)])
def test_each_colour_stands_out_in_the_light_and_in_the_dark_theme(background, least):
    def luminance(colour):  # as WCAG 2 defines it
        rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
        linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
        return linear @ [0.2126, 0.7152, 0.0722]

    for colour in COLOURS:
        darker, lighter = sorted([luminance(colour), luminance(background)])
        assert (lighter + 0.05) / (darker + 0.05) >= least, colour

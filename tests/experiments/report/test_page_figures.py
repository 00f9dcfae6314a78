"""Figures as the page holds them."""

import matplotlib

from experiments.report import plotting
from experiments.report.page_figures import draw_svg, make_page_figure


def test_any_name_stays_text_in_a_panel_and_in_its_legend(recwarn):
    name = "<i>\x1b#332288 &\nmore"
    styles = plotting.line_styles([name])
    with matplotlib.rc_context(plotting.RC_PARAMS):
        figure = plotting.panel_grid({name: [1, 2]}, lambda axes, y: axes.plot(y), styles, "x")
        on_page = make_page_figure(plotting.Plot("f", "", "", figure), draw_svg(figure), "f-")
    for panel in (*on_page.panels, on_page.phone_panel):
        assert ">&lt;i&gt;\ufffd#332288 &amp;</text>" in panel
    assert [entry.label for entry in on_page.legend] == ["<i>\ufffd#332288 & more"]


def test_a_name_that_is_wider_than_its_figure_keeps_its_key():
    styles = plotting.line_styles(["W" * 200, "short"])
    with matplotlib.rc_context(plotting.RC_PARAMS):
        figure = plotting.panel_grid({"f": [1, 2]}, lambda axes, y: axes.plot(y), styles, "x")
        on_page = make_page_figure(plotting.Plot("f", "", "", figure), draw_svg(figure), "f-")
    assert [entry.label for entry in on_page.legend] == list(styles)
    assert all('<path d="M' in entry.key and "<use" in entry.key for entry in on_page.legend)

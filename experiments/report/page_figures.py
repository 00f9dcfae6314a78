"""Prepare a figure for the page: as panels that stack, and in a narrow form for a phone."""

import io
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from experiments.report.inline_svg import InlineSvg, LegendEntry
from experiments.report.plotting import PanelGrid, Plot


@dataclass(frozen=True)
class PageFigure:
    """A figure as `svg` elements, which the page lays out."""

    panels: list[str]
    columns: int = 1  # the most panels in a row
    legend: list[LegendEntry] = field(default_factory=list)  # empty if it is within the panel
    phone_panel: str = ""  # takes the place of a single panel that is too wide for a phone


def draw_svg(figure: Figure) -> str:
    """Return the figure as the text of an SVG file, which is the same each time."""
    file = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(file, format="svg", metadata=no_metadata)
    return file.getvalue()


def make_page_figure(plot: Plot, svg: str, id_prefix: str) -> PageFigure:
    """Return the page's form of a plot that has been drawn as `svg`. This may resize its figure."""
    figure = plot.figure
    drawn = InlineSvg(svg, id_prefix, plot.keeps_white)

    def draw_for_phone(narrow: Figure) -> InlineSvg:
        return InlineSvg(draw_svg(narrow), f"{id_prefix}phone-", plot.keeps_white)

    if not isinstance(figure, PanelGrid):
        phone_panel = draw_for_phone(plot.phone_figure).whole() if plot.phone_figure else ""
        return PageFigure([drawn.whole()], phone_panel=phone_panel)
    panels = drawn.panels(figure.panel_boxes())
    phone_panel = ""
    if len(panels) == 1:
        figure.narrow_single_panel()
        [phone_panel] = draw_for_phone(figure).panels(figure.panel_boxes())
    return PageFigure(panels, figure.columns, _draw_legend(figure, id_prefix), phone_panel)


def _draw_legend(figure: Figure, id_prefix: str) -> list[LegendEntry]:
    """Return the entries of a figure's legend.

    They are drawn anew, because a long name can push its key off the figure, where it is lost.
    """
    if not figure.legends:
        return []
    [legend] = figure.legends
    labels = [text.get_text() for text in legend.get_texts()]
    line_count = sum(label.count("\n") + 1 for label in labels)
    sheet = Figure(figsize=(2, 1 + 0.3 * line_count))
    sheet.legend(legend.get_lines(), labels, loc="upper left", frameon=False, handlelength=3)
    return InlineSvg(draw_svg(sheet), f"{id_prefix}legend-").legend()

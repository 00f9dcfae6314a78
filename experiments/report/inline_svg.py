"""Turn Matplotlib's SVG into markup that the page's style sheet can lay out and recolour.

A grid of panels is drawn once and then cut up. Each panel becomes an `svg` element of its own, and
the legend becomes text, so that both wrap to the width of the screen.
"""

import html
import re
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from experiments.report.dark_colours import DARK_COLOURS, WHITE, css_variable
from experiments.report.plotting import SMALL_FONT_SIZE, Box, text_width

_SVG = "{http://www.w3.org/2000/svg}"
_PIXELS_PER_POINT = 4 / 3
_LEGEND_KEY_SIZE = 32, 12  # in points
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_LATE_DECIMALS = re.compile(r"(?<=\.\d\d)\d+")  # a hundredth of a point is finer than a pixel
_FONT_FAMILY = re.compile(r"font-family: [^;]*;? ?")
_SHARE_LEFT_OF_ANCHOR = {"start": 0.0, "middle": 0.5, "end": 1.0}


class LegendEntry(NamedTuple):
    key: str  # the markup of the line or the marker
    label: str  # plain text


class InlineSvg:
    """A drawn figure, whose parts can be put on the page. Lengths are in points."""

    def __init__(self, svg: str, id_prefix: str, keeps_white: bool = False) -> None:
        """Parse the SVG. `id_prefix` sets its ids apart from those of the page's other figures."""
        self._root = ElementTree.fromstring(_FORBIDDEN_IN_XML.sub("\ufffd", svg))
        self._id_prefix = id_prefix
        self._styles: dict[str, str] = {}
        colours = [colour for colour in DARK_COLOURS if not (keeps_white and colour == WHITE)]
        self._adapted_colour = re.compile("|".join(colours))
        [figure] = self._root.findall(f"{_SVG}g")
        _background, *self._parts = figure
        self._clip_paths = list(self._root.iter(f"{_SVG}clipPath"))

    def whole(self) -> str:
        """Return the figure as one `svg` element."""
        box = Box(*map(float, self._root.attrib["viewBox"].split()))
        return self._svg_element([*self._clip_paths, *self._parts], box)

    def panels(self, boxes: list[Box]) -> list[str]:
        """Return an `svg` element for each of the figure's axes, given the box of each.

        A long title or label reaches out of its box. All boxes are widened alike to hold those.
        """
        groups = self._parts_named("axes")
        left = right = 0.0
        for group, box in zip(groups, boxes, strict=True):
            for start, end in map(_horizontal_extent, group.iter(f"{_SVG}text")):
                left = max(left, box.left - start)
                right = max(right, end - box.left - box.width)
        panels: list[str] = []
        for group, box in zip(groups, boxes, strict=True):
            wide_box = box._replace(left=box.left - left, width=box.width + left + right)
            shared = [] if panels else self._clip_paths  # an id holds for the whole page
            panels.append(self._svg_element([*shared, group], wide_box))
        return panels

    def legend(self) -> list[LegendEntry]:
        """Return the entries of the figure's legend, which must lie within the figure."""
        entries = []
        width, height = _LEGEND_KEY_SIZE
        for legend in self._parts_named("legend"):
            for key, label in zip(legend[::2], legend[1::2], strict=True):
                x, y = _centre_of_key(key)
                markup = self._svg_element([key], Box(x - width / 2, y - height / 2, width, height))
                entries.append(LegendEntry(markup, " ".join("".join(label.itertext()).split())))
        return entries

    def _parts_named(self, kind: str) -> list[Element]:
        return [part for part in self._parts if part.attrib["id"].startswith(f"{kind}_")]

    def _svg_element(self, children: list[Element], box: Box) -> str:
        view_box = " ".join(f"{length:.1f}" for length in box)
        width = round(box.width * _PIXELS_PER_POINT)
        content = "".join(map(self._markup, children))
        return f'<svg viewBox="{view_box}" width="{width}">{content}</svg>'

    def _markup(self, element: Element) -> str:
        """Return an element as HTML, without the groups and the ids that nothing needs."""
        tag = element.tag.removeprefix(_SVG)
        attributes = ""
        for qualified_name, value in element.items():
            name = qualified_name.rpartition("}")[2]
            is_unused_id = name == "id" and tag in ("g", "image")
            if not (is_unused_id or value.startswith("rotate(-0 ")):
                attributes += f' {name}="{html.escape(self._attribute_value(name, value))}"'
        if tag == "text":
            content = html.escape(element.text or "")
        else:
            content = "".join(map(self._markup, element))
        if tag == "g" and not attributes:
            return content
        return f"<{tag}{attributes}>{content}</{tag}>" if content else f"<{tag}{attributes}/>"

    def _attribute_value(self, name: str, value: str) -> str:
        if name == "style":
            return self._page_style(value)
        if name in ("d", "x", "y"):
            return _LATE_DECIMALS.sub("", " ".join(value.split()))
        if name == "id":
            return self._id_prefix + value
        if name in ("href", "clip-path"):
            return value.replace("#", f"#{self._id_prefix}")
        return value

    def _page_style(self, style: str) -> str:
        """Return a style with the page's variables for its colours, and the page's font."""
        if style not in self._styles:
            self._styles[style] = self._adapted_colour.sub(
                lambda colour: f"var({css_variable(colour[0])})", _FONT_FAMILY.sub("", style)
            )
        return self._styles[style]


def _centre_of_key(key: Element) -> tuple[float, float]:
    """Return the position of a legend entry's marker, or else the middle of its line."""
    marker = key.find(f".//{_SVG}use")
    if marker is not None:
        return float(marker.attrib["x"]), float(marker.attrib["y"])
    first_x, y, *_, last_x, _ = map(float, _NUMBER.findall(key[0].attrib["d"]))
    return (first_x + last_x) / 2, y


def _horizontal_extent(text: Element) -> tuple[float, float]:
    """Return where a text begins and ends along the x axis."""
    style = text.get("style", "")
    transform = text.get("transform", "")
    x = float(text.get("x") or _NUMBER.findall(transform)[0])
    font_size = re.search(r"([\d.]+)px", style)
    size = float(font_size[1]) if font_size else SMALL_FONT_SIZE
    if "rotate(-90" in transform:
        return x - size, x
    anchor = re.search(r"text-anchor: (\w+)", style)
    width = text_width(text.text or "", size) + 2  # a browser's type may run a little wider
    start = x - width * _SHARE_LEFT_OF_ANCHOR[anchor[1] if anchor else "start"]
    return start, start + width

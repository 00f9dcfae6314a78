"""The colours that take the place of the figures' own when the page is dark."""

WHITE = "#ffffff"

# A curve keeps its hue, so it is known again in the PDF. A colour that is not here stays as it is,
# as those of a heat map must.
DARK_COLOURS = {
    WHITE: "#16161d",  # the page's background
    "#000000": "#e8e8ee",  # its text
    "#bbbbbb": "#62626e",
    "#777777": "#9a9a9a",
    "#332288": "#9a8cff",
    "#117733": "#35a352",
    "#cc6677": "#f2a3ae",
    "#882255": "#cc4473",
    "#44aa99": "#5fd6c6",
    "#999933": "#c2c24e",
    "#aa4499": "#d873cf",
    "#d55e00": "#f0702a",
}


def css_variable(colour: str) -> str:
    """Return the name of the page's CSS variable that holds a colour, or its dark counterpart."""
    return f"--c{colour.removeprefix('#')}"

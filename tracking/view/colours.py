"""The colours of MLflow runs."""

from tracking.records import Cell

# Mostly from Okabe and Ito's and from Paul Tol's schemes for colour-blind readers. None is very
# dark or very light, so that each stands out in both of the UI's themes.
COLOURS = (
    "#0077BB", "#E69F00", "#009E73", "#CC6677", "#56B4E9", "#D55E00",
    "#9970AB", "#999933", "#EE3377", "#44AA99", "#888888", "#A6761D",
)  # fmt: skip
BLUE, ORANGE, GREEN = COLOURS[:3]
GREY = COLOURS[10]
_CHECK_COLOURS = {"defaults": ORANGE, "tuned": GREEN}  # as among the trials of the check's tuning

# The others that runs logged by delab 0.2 and earlier have.
_EARLIER_COLOURS = ("#332288", "#117733", "#882255", "#AA4499", "#777777", "#000000")


def variant_colours(cells: list[Cell]) -> dict[str, str]:
    """Return a colour for each variant among the cells. The colours repeat when they run out."""
    variants = dict.fromkeys(cell.variant for cell in cells)
    if variants.keys() == _CHECK_COLOURS.keys():
        return _CHECK_COLOURS
    return {variant: COLOURS[i % len(COLOURS)] for i, variant in enumerate(variants)}


def is_users_colour(colour: str) -> bool:
    """Return whether a run's colour is one that delab never gives."""
    return colour not in COLOURS + _EARLIER_COLOURS

"""A report's page in a browser: on a phone, in dark mode, in print and under a strict policy."""

import re

import pytest

from experiments import cli

pytestmark = pytest.mark.browser

PHONE = 390
LABEL = "<b>A_long_label_that_has_no_space_to_break_it_at</b>"
SWEEP = f"name=sweep algorithm=de algorithm.label='{LABEL}' problem=yao_f01,yao_f09 problem.dim=2"
COMMANDS = [
    # Twelve variants have all colours. The thirteenth leaves blank cells in the heat map.
    f"run {SWEEP} algorithm.F=0.3,0.5,0.7,0.9 algorithm.CR=0.1,0.5,0.9 report=false",
    f"run {SWEEP} algorithm.F=1 algorithm.CR=0.1",
    "run name=design algorithm=jade algorithm.pop_size=10 problem=engineering_beam",
    "tune name=tuning algorithm=de problem=yao_f01 algorithm.pop_size=10,15 tune.trials=3 "
    "algorithm.strategy=rand/1,best/1,current-to-best/1 tune.check_runs=6",
]
STUDIES = ["sweep", "design", "tuning", "tuning-check"]

# For each text that is shown in a figure: its size on the screen, and whether its panel cuts it.
FIGURE_TEXTS = """() => [...document.querySelectorAll("svg text")].flatMap(text => {
    const box = text.getBoundingClientRect(), panel = text.ownerSVGElement.getBoundingClientRect();
    const scale = text.ownerSVGElement.getScreenCTM()?.a;
    return !box.width ? [] : [{
        text: text.textContent,
        size: parseFloat(getComputedStyle(text).fontSize) * scale,
        isCut: box.left < panel.left - 1 || box.right > panel.right + 1
            || box.top < panel.top - 1 || box.bottom > panel.bottom + 1,
    }];
})"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for command in COMMANDS:
        words = f"{command} runs=3 budget=400 cluster=serial tracking=none".split()
        assert cli.main([*words, "--results", str(folder)]) == 0
    return folder


@pytest.fixture
def open_report(results, open_page):
    """Open a study's report with all of its tables unfolded."""

    def open_report(name, **options):
        page = open_page((results / name / "report.html").as_uri(), **options)
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        return page

    return open_report


def part(page, title):
    return page.locator("details", has=page.locator("summary", has_text=title))


def styles(locator, name):
    """Return the computed values of a CSS property, for each element of the locator."""
    return locator.evaluate_all("(all, name) => all.map(e => getComputedStyle(e)[name])", name)


def test_a_number_is_not_broken_at_its_exponent(tmp_path, open_page):
    (tmp_path / "f.py").write_text("def sphere(x): return float((x**2).sum())")
    words = "run name=s algorithm=lshade problem.bounds=[-1,1] problem.dim=3 runs=1 budget=4000"
    options = [f"problem={tmp_path}/f.py:sphere", "cluster=serial", "tracking=none"]
    assert cli.main([*words.split(), *options, "--results", str(tmp_path)]) == 0
    page = open_page((tmp_path / "s/report.html").as_uri(), width=PHONE)
    numbers = part(page, "The best design").locator("td .number")
    assert numbers.evaluate_all("all => all.map(e => e.getClientRects().length)") == [1, 1, 1]


def luminance(colour):
    channels = [int(number) / 255 for number in re.findall(r"\d+", colour)[:3]]
    red, green, blue = (
        c / 12.92 if c < 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def contrast(a, b):
    """Return the contrast ratio of two colours, as WCAG defines it."""
    darker, lighter = sorted([luminance(a), luminance(b)])
    return (lighter + 0.05) / (darker + 0.05)


@pytest.mark.parametrize("width", [PHONE, 1280])
@pytest.mark.parametrize("name", STUDIES)
def test_the_page_fits_the_screen_and_its_figures_can_be_read(open_report, name, width):
    page = open_report(name, width=width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    texts = page.evaluate(FIGURE_TEXTS)
    assert len(texts) > 10
    assert [text for text in texts if text["size"] < 9 or text["isCut"]] == []


@pytest.mark.parametrize(("width", "rows"), [(PHONE, 2), (1280, 1)])
def test_panels_stack_on_a_phone_under_their_legend(open_report, width, rows):
    convergence = part(open_report("sweep", width=width), "Convergence")
    panels = convergence.locator(".panels svg").all()
    assert len({panel.bounding_box()["y"] for panel in panels}) == rows
    assert ["F1" in panel.text_content() for panel in panels] == [True, False]
    assert convergence.locator(".legend span").first.inner_text().startswith(f"{LABEL} F=")
    keys = styles(convergence.locator(".legend path[style*='fill: none']"), "stroke")
    curves = styles(panels[0].locator("path[clip-path][style*='fill: none']"), "stroke")
    assert keys == curves and len(set(keys)) == 12


@pytest.mark.parametrize("width", [PHONE, 1280])
def test_a_single_panel_is_shown_once(open_report, width):
    convergence = part(open_report("design", width=width), "Convergence")
    assert convergence.locator(".panels svg:visible").count() == 1


@pytest.mark.parametrize("title", ["Over all problems", "Final results"])
def test_a_tables_first_column_stays_in_sight_and_leaves_room(open_report, title):
    frame = part(open_report("sweep", width=PHONE), title).locator(".scroll")
    assert frame.evaluate("frame => (frame.scrollLeft = 10000, frame.scrollLeft)") > 50
    for cell in (frame.locator("th").first, frame.locator("td").first):
        box = cell.bounding_box()
        assert box["x"] == pytest.approx(frame.bounding_box()["x"], abs=1)
        assert box["width"] < PHONE / 2
        assert cell.evaluate("cell => cell.scrollWidth <= cell.clientWidth")
        assert styles(cell, "backgroundColor")[0].startswith("rgb(")  # opaque


@pytest.mark.parametrize("name", ["sweep", "tuning"])
def test_text_and_curves_stand_out_from_a_dark_page(open_report, name):
    page = open_report(name, color_scheme="dark")
    [background] = styles(page.locator("body"), "backgroundColor")
    assert luminance(background) < 0.02
    grounds = set(styles(page.locator("body, .answer, tr"), "backgroundColor"))
    inks = set(styles(page.locator("p, a, td, small"), "color"))
    inks |= set(styles(page.locator("svg text"), "fill"))
    assert min(contrast(ink, ground) for ink in inks for ground in grounds) >= 4.5
    figure = part(page, "Convergence" if name == "sweep" else "The history")
    strokes = set(styles(figure.locator("path, use"), "stroke")) - {"none"}
    assert len(strokes) >= (12 if name == "sweep" else 4)
    assert min(contrast(stroke, background) for stroke in strokes) >= 3
    assert styles(figure.locator(".panels svg > path").first, "fill") == [background]


def test_a_heat_map_keeps_its_colours_on_a_dark_page(open_report):
    fills = []
    for scheme in ("light", "dark"):
        heat_map = part(open_report("sweep", color_scheme=scheme), "over F and CR")
        fills.append(styles(heat_map.locator("[style^='fill: ']"), "fill"))
        assert set(styles(heat_map.locator("svg, image"), "filter")) == {"none"}
    assert fills[0] == fills[1]
    assert fills[1][0] == "rgb(255, 255, 255)"  # what shows through a blank cell
    assert "rgb(68, 1, 84)" in fills[1]  # the darkest of viridis


def test_a_dark_page_is_printed_light(open_report):
    page = open_report("design", color_scheme="dark")
    page.emulate_media(media="print")
    assert styles(page.locator("body"), "backgroundColor") == ["rgb(255, 255, 255)"]
    assert set(styles(page.locator("svg text"), "fill")) == {"rgb(0, 0, 0)"}


def test_the_page_needs_nothing_from_outside(results, open_page, tmp_path):
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    header = f'<head><meta http-equiv="Content-Security-Policy" content="{policy}">'
    copy = tmp_path / "report.html"
    original = (results / "sweep/report.html").read_text("utf-8")
    copy.write_text(original.replace("<head>", header), "utf-8")
    page = open_page(copy.as_uri())
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.reload()
    assert complaints == []
    assert page.locator("script, b").count() == 0
    ids = page.locator("[id]").evaluate_all("all => all.map(element => element.id)")
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([\w-]+)', original)) == set(ids)

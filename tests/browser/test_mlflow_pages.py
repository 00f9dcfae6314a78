"""What a user sees in MLflow's UI, on the oldest and the newest MLflow that delab admits."""

import os
import re
import subprocess
import sys
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from de_core import versions
from tracking.view.colours import GREEN, ORANGE

pytestmark = pytest.mark.browser

OBJECTIVES = """
import os, time
def sphere(x): return float(((x - 0.3) ** 2).sum())
def slow(x):
    time.sleep(0.01 if os.path.exists("hurry") else 0.3)
    return sphere(x)
"""
PROBLEMS = [f"yao_f0{number}" for number in range(1, 10)]
RATES = [f"CR={rate / 20}" for rate in range(1, 13)]  # with the problems, 108 cells
OWN = "problem.bounds=[-5,5] problem.dim=3 problem.label=own cluster=serial"
SWEEP = (
    f"run name=sweep algorithm=de algorithm.CR={','.join(rate[3:] for rate in RATES)} problem="
    f"{','.join(PROBLEMS)} problem.dim=2 runs=2 budget=3000 cluster=serial report=false"
)
SPHERE = (
    f"run name=sphere algorithm=de,lshade,jade,cmaes problem=f.py:sphere {OWN} runs=3 budget=4000"
)
TUNING = (
    "tune name=t algorithm=de algorithm.F=interval(0.2,1) problem=yao_f01 problem.dim=5 runs=8 "
    "budget=1000 tune.trials=8 tune.batch=4 tune.race=true tune.check_runs=8 cluster=serial"
)
SLOW = f"run name=slow algorithm=de problem=f.py:slow {OWN} runs=1 budget=600 report=false"
TALL = {"width": 1400, "height": 1500}  # a chart is drawn only once it is in sight


def end_of_range(end):
    return pytest.param(end, marks=pytest.mark.xdist_group(end))


@pytest.fixture(scope="module", params=map(end_of_range, ["oldest", "newest"]))
def project(request, tmp_path_factory, start_for_module):
    """Return a folder with three studies, and a function that starts `delab` there."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "f.py").write_text(OBJECTIVES)
    first, last = (f"{major}.{minor}." for major, minor in versions.TRIED["mlflow"])
    environment = {key: value for key, value in os.environ.items() if "TRACKING_URI" not in key}
    if request.param == "oldest":  # in front of the installed MLflow, whose dependencies serve it
        packages = tmp_path_factory.mktemp("mlflow")
        install = [sys.executable, "-m", "pip", "install", "-qq", "--no-deps", "--target", packages]
        subprocess.run([*install, f"mlflow=={first}0"], check=True)
        environment["PYTHONPATH"] = str(packages)

    def start(words):
        return start_for_module(*words.split(), cwd=folder, env=environment)

    for words in (SWEEP, SPHERE, TUNING):
        start(words).ends()
    version = first if request.param == "oldest" else last
    return SimpleNamespace(folder=folder, start=start, version=version, environment=environment)


@pytest.fixture(scope="module")
def printed(project):
    """Start `delab ui`, and return the links that it prints by their titles."""
    command = project.start("ui --port 0")
    command.until(lambda: "Ctrl-C stops" in command.output)
    links = dict(re.findall(r"^(.*): (http\S*)$", command.output, re.MULTILINE))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(links["All studies"].replace("delab/", "version")) as answer:
        assert answer.read().decode().startswith(project.version)
    return links


def run_names(page):
    return page.locator(".ag-row a[href*='/runs/']")


def follow(page, title):
    """Click a link in an experiment's description, and return the tab that it opens."""
    with page.expect_popup() as opened:
        page.get_by_role("link", name=title, exact=True).click()
    return opened.value


def chart(page, title):
    """Return the card of the chart whose title has this text, once it is drawn."""
    heading = page.get_by_role("heading", name=title)
    card = page.get_by_test_id("experiment-view-compare-runs-card").filter(has=heading).first
    card.scroll_into_view_if_needed()
    expect(card.locator(".js-plotly-plot .trace").first).to_be_attached()
    return card


def drawn_curves(card):
    """Return the points of each curve that a chart draws, by the name of its run."""
    script = "plot => plot.data?.filter(t => t.y?.length).map(t => [t.name, t.y])"
    for _ in range(50):
        if (curves := card.locator(".js-plotly-plot").evaluate(script)) is not None:
            return dict(curves)
        card.page.wait_for_timeout(100)  # a plot has no data while MLflow replaces it
    raise AssertionError("the chart has no data")


def column(page, name):
    """Return the texts of a table's column from the top, once they are there."""
    cells = page.locator(f".ag-cell[col-id='{name}']")
    expect(cells.first).to_be_visible()
    in_order = sorted(cells.all(), key=lambda cell: cell.bounding_box()["y"])
    return [cell.inner_text() for cell in in_order]


def assert_shows_the_sweep(page):
    for problem in PROBLEMS:
        expect(page.get_by_text(f"{problem}: lower is better")).to_be_attached()
    for problem in (PROBLEMS[0], PROBLEMS[-1]):
        page.get_by_text(f"{problem}: lower is better").scroll_into_view_if_needed()
        curves = chart(page, f"{problem}/log10 median error")
        assert drawn_curves(curves).keys() == set(RATES)
        assert set(re.findall(r"yao_f\d+", curves.inner_text())) == {problem}  # in the legend
        ticks = curves.locator(".ytick").all_text_contents()
        assert len(set(ticks)) == len(ticks) > 2
        scatter = chart(page, f"algorithm.CR vs. {problem}/log10 mean error")
        expect(scatter.locator(".point")).to_have_count(len(RATES))


def test_the_printed_link_shows_each_problem_also_after_a_reload_and_back(printed, open_page):
    page = open_page(printed["sweep"], **TALL)
    assert_shows_the_sweep(page)
    page.reload()
    assert_shows_the_sweep(page)
    for row in (0, 1):
        page.locator(f".ag-row[row-index='{row}'] .ag-checkbox-input").first.click()
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.get_by_text("Comparing 2 Runs")).to_be_visible()
    page.go_back()
    assert_shows_the_sweep(page)


def test_a_users_changes_to_a_view_outlast_a_reload(printed, open_page):
    page = open_page(printed["sphere"], **TALL)
    search = page.get_by_placeholder("Search metric charts")
    search.fill("median")
    expect(page.get_by_test_id("experiment-view-compare-runs-card")).to_have_count(1)
    page.reload()
    expect(search).to_have_value("median")


def test_tiny_results_read_in_their_order(printed, open_page):
    page = open_page(printed["sphere"], color_scheme="dark", **TALL)
    bars = chart(page, "log10 mean value").locator(".bartext").all_text_contents()
    assert len(set(bars)) == 4 and min(map(float, bars)) < -15
    page = follow(page, "Cells")
    means = column(page, "metrics.`final mean`")
    assert list(map(float, means)) == sorted(map(float, means)) and "e-" in means[0]
    is_cut = "cell => cell.scrollWidth > cell.clientWidth"
    for cell in page.locator(".ag-cell[col-id^='metrics']", has_text="e-").all():
        assert not cell.evaluate(is_cut), cell.inner_text()


def test_a_tuning_shows_its_winner_its_defaults_and_its_verdict(printed, open_page):
    page = open_page(printed["All studies"], **TALL)
    page.get_by_role("navigation", name="t", exact=True).get_by_role("link", name="Report").click()
    verdict = page.locator(".answer").first.inner_text().split()
    page.goto(printed["t"])
    expect(page.get_by_text("A lower score is better").last).to_be_visible()
    expect(page.get_by_text(" ".join(verdict))).to_be_in_viewport()
    expect(page.locator(".ag-row[row-index='0'] a[href*='/runs/']")).to_contain_text("(winner)")
    expect(page.locator(".ag-row[row-index='7'] a[href*='/runs/']")).to_contain_text("(dropped)")
    expect(run_names(page).filter(has_text="trial 0 (defaults)")).to_be_visible()
    page = follow(page, "The check")
    assert drawn_curves(chart(page, "log10 median error")).keys() == {"tuned", "defaults"}
    colours = "plot => plot.data.map(trace => [trace.name, trace.marker.color.slice(0, 7)])"
    plot = chart(page, "log10 median error").locator(".js-plotly-plot")
    assert dict(plot.evaluate(colours)) == {"tuned": GREEN, "defaults": ORANGE}  # as the trials


def test_an_experiment_in_mlflows_list_opens_on_its_runs(printed, open_page):
    page = open_page(printed["All studies"].removesuffix("delab/"), **TALL)
    page.get_by_role("link", name="All experiments in MLflow").click()
    page.get_by_role("link", name="t-check", exact=True).click()
    expect(run_names(page)).to_have_count(2)
    assert column(page, "metrics.`rank`") == ["1", "2"]


def test_a_reports_latex_downloads_and_shows_in_mlflows_preview(project, printed, open_page):
    page = open_page(printed["All studies"], **TALL)
    page.get_by_role("navigation", name="sphere").get_by_role("link", name="Report").click()
    link = page.get_by_role("link", name="LaTeX").first
    latex = (project.folder / "results/sphere" / link.get_attribute("href")).read_text("utf-8")
    with page.expect_download() as download:
        link.click()
    assert Path(download.value.path()).read_text("utf-8") == latex

    page.goto(printed["sphere"])
    preview = follow(page, "Report").frame_locator("iframe.mlflow-html-iframe")
    preview.get_by_role("link", name="LaTeX").first.click()
    assert preview.locator("pre").text_content() == latex


def test_a_slow_run_finishes_in_place(project, printed, open_page):
    command = project.start(SLOW)
    page = open_page(printed["All studies"], **TALL)
    page.clock.install()
    row = page.locator("article", has_text="slow")
    command.until(lambda: page.reload() and "begun" in "".join(row.all_inner_texts()))
    expect(row).to_contain_text("Running.")
    runs_url = printed["All studies"] + row.get_by_text("Single runs").get_attribute("href")
    command.until(lambda: page.goto(runs_url).ok)  # MLflow follows within seconds
    run_names(page).click()
    page.get_by_role("tab", name="Model metrics").click()
    [early] = drawn_curves(chart(page, "share done")).values()
    assert early[-1] < 1

    (project.folder / "hurry").touch()
    command.ends()
    page.clock.fast_forward("01:00")  # to the page's next look for new points
    plot = chart(page, "share done").locator(".js-plotly-plot").element_handle()
    page.wait_for_function("plot => plot.data[0].y.at(-1) === 1", arg=plot)
    page.get_by_role("tab", name="Overview").click()
    page.reload()
    expect(page.get_by_text("Finished", exact=True)).to_be_visible()


def test_a_shared_server_gets_the_view_and_without_it_charts_each_problem(
    project, open_page, tracking_server
):
    with tracking_server(env=project.environment) as uri:
        output = project.start(f"{SWEEP} tracking.uri={uri} tracking.runs=false").ends()
        link = re.search(r"MLflow: (http\S*)", output)[1]
        page = open_page(link, **TALL)
        assert_shows_the_sweep(page)
        assert column(follow(page, "Cells"), "metrics.`rank`")[0] == "1"
        page = open_page(link.removesuffix("&viewStateShareKey=study"), **TALL)
        for problem in (PROBLEMS[0], PROBLEMS[-1]):
            page.get_by_placeholder("Search metric charts").fill(f"{problem}/log10 median")
            assert len(drawn_curves(chart(page, "log10 median error"))) == 10  # the UI's default

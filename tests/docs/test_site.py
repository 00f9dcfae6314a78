"""The site builds, it has every page, and links work both there and on GitHub.

Tests have no network, so only the form of a link to the web is checked.
"""

import re
import subprocess
import sys
from difflib import unified_diff
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from markdown_it import MarkdownIt

REPOSITORY = Path(__file__).resolve().parents[2]
DOCS = REPOSITORY / "docs"
README = REPOSITORY / "README.md"
PAGES = sorted(DOCS.glob("**/*.md"))
STRUCTURE = ("h1", "h2", "h3", "h4", "ul", "ol", "li", "tr", "td", "pre", "em", "strong", "img")


class Html(HTMLParser):
    """The links, the loaded files, the headings and the words of some HTML."""

    def __init__(self, html):
        super().__init__()
        self.links, self.loaded, self.headings = [], [], []
        self.text = ""  # with a mark for each tag of the STRUCTURE
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if address := attributes.get("href") or attributes.get("src"):
            (self.links if tag == "a" else self.loaded).append(address)
        if tag in STRUCTURE:
            self.text += f" <{tag}> "

    def handle_endtag(self, tag):
        if re.fullmatch(r"h\d", tag):
            self.headings.append(self.text.rpartition(f" <{tag}> ")[2])

    def handle_data(self, data):
        self.text += data


@cache
def on_github(page):
    return Html(MarkdownIt("commonmark").enable("table").render(page.read_text("utf-8")))


def github_anchors(page):
    anchors = []
    for heading in on_github(page).headings:
        anchor = re.sub(r"[^\w -]", "", re.sub(r" <\w+> ", "", heading).lower()).replace(" ", "-")
        candidates = (f"{anchor}-{n}" if n else anchor for n in range(len(anchors) + 1))
        anchors.append(next(name for name in candidates if name not in anchors))
    return anchors


def file_linked_by(page, link):
    path = unquote(urlsplit(link).path)
    return (page.parent / path).resolve() if path else page


def works_on_github(page, link):
    parts = urlsplit(link)
    if parts.scheme or parts.netloc:
        return bool(re.fullmatch(r"https://[\w-]+(\.[\w-]+)+(/\S*)?", link))
    file = file_linked_by(page, link)
    if not (file.exists() and file.is_relative_to(REPOSITORY)):
        return False
    return not parts.fragment or unquote(parts.fragment) in github_anchors(file)


def name_of(page):
    return str(page.relative_to(REPOSITORY))


@pytest.mark.parametrize("page", [README, *PAGES], ids=name_of)
def test_links_and_images_work_on_github(page):
    links = on_github(page).links + on_github(page).loaded
    broken = [link for link in links if not works_on_github(page, link)]
    assert not broken, " ".join(broken)


@pytest.mark.parametrize(
    "link",
    [
        "none.md",
        "#none",
        "config.md#none",
        "/docs",
        "http:/example.org",
        "https://example",
        "../../..",
    ],
)
def test_a_broken_link_is_noticed(link):
    assert not works_on_github(DOCS / "reference/python.md", link)


def test_the_readme_links_to_every_page():
    linked = {file_linked_by(README, link) for link in on_github(README).links}
    missing = [name_of(page) for page in PAGES if page not in linked]
    assert not missing, " ".join(missing)


def test_the_navigation_has_every_page_once():
    config = yaml.load((REPOSITORY / "mkdocs.yml").read_text(), yaml.BaseLoader)
    listed = re.findall(r"[\w/-]+\.md", str(config["nav"]))
    assert set(listed) == {str(page.relative_to(DOCS)) for page in PAGES}
    assert len(listed) == len(PAGES)


def test_each_page_that_the_source_mentions_exists():
    folders = "benchmarks conf de_core delab examples experiments scripts tests tracking".split()
    files = [file for folder in folders for file in (REPOSITORY / folder).rglob("*")]
    missing = [
        f"{name_of(file)}: {page}"
        for file in [*files, REPOSITORY / "mkdocs.yml"]
        if file.suffix in (".py", ".yaml", ".yml", ".md", ".html")
        for page in re.findall(r"(?<![\w/])docs/[\w/-]+\.md", file.read_text("utf-8"))
        if not (REPOSITORY / page).exists()
    ]
    assert not missing, "\n".join(missing)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """The folder of a new site, and the finished process that has built it."""
    site = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return site, subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)


def test_the_site_builds_without_a_warning(build):
    """mkdocs.yml makes a warning of each link or anchor that does not work in the site."""
    _, process = build
    assert process.returncode == 0, process.stderr


def test_the_site_loads_only_its_own_files(build):
    site, _ = build
    for address in Html((site / "reference/python.html").read_text("utf-8")).loaded:
        assert (site / "reference" / address).is_file(), address
    assert "minimize" in (site / "search/search_index.json").read_text("utf-8")


def test_each_page_reads_the_same_in_the_site_and_on_github(build):
    """The two differ on a list without a blank line before it, or on a | within a table's cell."""
    site, _ = build
    for page in PAGES:
        html = (site / page.relative_to(DOCS)).with_suffix(".html").read_text("utf-8")
        article = re.search(r"<article.*</article>", html, re.DOTALL)[0]
        article = re.sub(r'<span class="filename">.*?</span>|&para;', "", article)
        changes = unified_diff(on_github(page).text.split(), Html(article).text.split(), n=8)
        assert not (words := " ".join(changes)), f"{name_of(page)}: {words[:1000]}"

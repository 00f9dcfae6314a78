import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

# Without these, Chromium contacts its makers.
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE_MS = 120_000

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium")
    if not path:
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *OFFLINE])


@pytest.fixture
def open_page(browser):
    """Return a function that opens a URL in a new profile. No page may ask another machine."""
    contexts = []
    hosts = set()

    def open_page(url, width=1280, color_scheme="light", height=850):
        size = {"width": width, "height": height}
        contexts.append(browser.new_context(viewport=size, color_scheme=color_scheme))
        contexts[-1].set_default_timeout(PATIENCE_MS)
        contexts[-1].on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        page = contexts[-1].new_page()
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert hosts <= {"127.0.0.1", None}

"""Debian's Chromium, kept off the network, with every complaint of its pages collected."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.processes import program

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
    "--no-first-run",
]
_PATIENCE_MS = 60_000

expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def chromium():
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


def new_page(browser, width=1600, height=900, **options):
    """`page.complaints` holds script errors, policy violations, dialogs and foreign requests."""
    page = browser.new_context(viewport={"width": width, "height": height}, **options).new_page()
    page.set_default_timeout(_PATIENCE_MS)
    page.complaints = complaints = []
    own = ("http://127.0.0.1:", "data:", "blob:")
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda request: request.url.startswith(own) or complaints.append(request.url)
    )
    return page


def wait_for_charts(page):
    expect(page.locator(".chart:not([data-status]):not(:has(.main-svg))")).to_have_count(0)


_OVERLAPPING = """texts => {
  const boxes = texts.map(text => [text.textContent, text.getBoundingClientRect()]);
  const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
  return boxes.flatMap(([one, a], i) => boxes.slice(0, i)
    .filter(([, b]) => shared(a, b, "left", "right") > 1 && shared(a, b, "top", "bottom") > 3)
    .map(([other]) => [other, one]));
}"""


def overlapping(page, selector):
    """The pairs of texts that cover one another, by more than the space above and below letters."""
    return page.locator(selector).evaluate_all(_OVERLAPPING)

"""The console in headless Chromium. With SCREENSHOTS set, `inspect` saves pictures there."""

import os
import re
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urlencode

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import program

PATIENCE_MS = 90_000
"""It only guards against a hang."""
DESKTOP, PHONE = {"width": 1360, "height": 900}, {"width": 360, "height": 780}
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        yield browser
        browser.close()


def profile(browser, **options):
    """Its own zone is no farm's, so a time in it would be noticed."""
    return browser.new_context(**{"viewport": DESKTOP, "timezone_id": "Pacific/Auckland"} | options)


def address(*parts, **query):
    path = "/".join(quote(str(part), safe="") for part in parts)
    return f"#/{path}{'?' * bool(query)}{urlencode(query, doseq=True)}"


def words(text):
    """A pattern for `text`, in which a space may be one that does not break."""
    return re.compile(re.escape(text).replace(r"\ ", r"\s"))


class Console:
    """One tab. Leaving checks that the browser met no error and asked no other site."""

    def __init__(self, profile, root):
        self.root, self.page = root, profile.new_page()
        self.surprises, self.requests, self.expected = [], [], None
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("dialog", lambda dialog: self.surprises.append(dialog.message))
        self.page.on("pageerror", lambda error: self.surprises.append(error.stack))
        self.page.on("console", self._note)
        self.page.on("request", lambda request: self.requests.append(request.url))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.page.close()
        self.page.context.clear_cookies()
        assert self.surprises == []
        own = self.root, "data:", "blob:"
        assert [url for url in self.requests if not url.startswith(own)] == []

    def _note(self, message):
        """Chromium logs each request that fails, so a test says which it has `expected`."""
        if message.type == "error" and not (self.expected and self.expected in message.text):
            self.surprises.append(message.text)

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def go(self, *parts, **query):
        if self.page.url.startswith(self.root):
            self.page.evaluate(_FOLLOW, address(*parts, **query))
        else:
            self.page.goto(self.root + address(*parts, **query))

    def open(self, *parts, **query):
        self.go(*parts, **query)
        return self.drawn()

    def drawn(self):
        """Waits until the view has its data, and every chart is drawn."""
        self.page.evaluate(_DRAWN, PATIENCE_MS)
        return self

    def column(self, card, title):
        return self[f"#{card} tbody td[data-title='{title}']"]

    def chart(self, card):
        """The traces that plotly has drawn, by name, and the ranges of its axes."""
        return self[f"#{card} .js-plotly-plot"].first.evaluate(_FIGURE)

    def spot(self, card, x, y):
        """Where a value of a chart's axes is in the window."""
        plot = self[f"#{card} .js-plotly-plot"].first
        plot.scroll_into_view_if_needed()
        return plot.evaluate(_SPOT, [x, y])

    def drag(self, card, start, end):
        self.page.mouse.move(*self.spot(card, *start))
        self.page.mouse.down()
        self.page.mouse.move(*self.spot(card, *end), steps=3)
        self.page.mouse.up()

    def hover(self, card, x, y):
        left, top = self.spot(card, x, y)
        self.page.mouse.move(left, top)
        return self[f"#{card} .hovertext"]

    def download(self, name):
        with self.page.expect_download() as download:
            self.link(name).click()
        return download.value

    def inspect(self, name):
        """On a desktop and a phone, light and dark: nothing is cut off, and axe is content."""
        for size, scheme in (PHONE, "dark"), (DESKTOP, "light"):
            self.page.set_viewport_size(size)
            self.page.emulate_media(color_scheme=scheme)
            self.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
            self.drawn()
            assert self.page.evaluate(_OVERFLOWING) == [], (name, size)
            assert self.page.evaluate(_SQUEEZED) == [], (name, size)
            assert self.page.evaluate(_UNDER_A_LEGEND) == [], (name, size)
            assert self.serious_findings() == [], (name, scheme)
            if folder := os.environ.get("SCREENSHOTS"):
                self.page.screenshot(path=Path(folder) / f"{name}-{scheme}.png", full_page=True)

    def serious_findings(self):
        # A chart is one image to a screen reader, and its thousands of marks take axe minutes.
        found = Axe().run(self.page, {"exclude": [".js-plotly-plot"]}).response["violations"]
        serious = [own for own in found if own["impact"] in ("serious", "critical")]
        return [(own["id"], own["nodes"][0]["html"]) for own in serious]


_FOLLOW = """hash => new Promise(done => {
    if (hash === location.hash) return done();
    addEventListener("hashchange", () => done(), { once: true });
    location.hash = hash;
})"""
_DRAWN = """async patience => {
    const deadline = Date.now() + patience;
    while (!document.querySelector(".content") || document.querySelector("[aria-busy=true]")) {
        if (Date.now() > deadline) throw new Error(`not drawn: ${document.body.innerText}`);
        await new Promise(done => setTimeout(done, 50));
    }
}"""
_FIGURE = """plot => ({
    ...Object.fromEntries(plot.data.map(({ name, x, y, mode }) => [name ?? "", { x, y, mode }])),
    x: plot._fullLayout.xaxis.range,
    y: plot._fullLayout.yaxis.range,
})"""
_SPOT = """(plot, [x, y]) => {
    const { left, top } = plot.getBoundingClientRect(), { xaxis, yaxis } = plot._fullLayout;
    return [left + xaxis._offset + xaxis.l2p(x), top + yaxis._offset + yaxis.l2p(y)];
}"""
_SQUEEZED = """[...document.querySelectorAll(".js-plotly-plot")]
    .filter(({ _fullLayout: { _size, width, height } }) => _size.w * _size.h < 0.3 * width * height)
    .map(plot => plot.parentNode.ariaLabel)"""
_UNDER_A_LEGEND = """[...document.querySelectorAll(".js-plotly-plot:has(.legend)")]
    .filter(plot => plot.querySelector(".legend .bg").getBoundingClientRect().bottom
        > plot.getBoundingClientRect().top + plot._fullLayout._size.t + 2)
    .map(plot => plot.parentNode.ariaLabel)"""
_OVERFLOWING = """[document.documentElement, ...document.querySelectorAll(".scroll")]
    .filter(box => box.scrollWidth > box.clientWidth).map(box => box.ariaLabel ?? "the page")"""

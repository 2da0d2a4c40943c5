"""The steps that browser tests share."""

import re

from playwright.sync_api import expect


def upload(page, text, name="model.inp"):
    page.goto("/new")
    page.locator("#file").set_input_files({"name": name, "mimeType": "text/plain", "buffer": text.encode()})


def field(page, label):
    return page.locator("#question").get_by_role("textbox", name=re.compile(f"^{label}"))


def fill(page, fields):
    expect(page.get_by_role("button", name="Find the design")).to_be_enabled()
    page.get_by_text("More settings").click()
    for label, value in fields.items():
        field(page, label).fill(value)


def find_design(page):
    page.get_by_role("button", name="Find the design").click()
    page.wait_for_url(lambda url: "/jobs/" in url and "again" not in url)


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    return started.value.path().read_text()


def point_at(page, mark, name):
    """Moves the mouse to a node, or to the middle of a pipe."""
    page.locator("hw-map.leaflet-container").scroll_into_view_if_needed()
    x, y = page.locator("hw-map").evaluate(
        """(element, [mark, name]) => {
            const [points] = element.shapes(mark, [name])[0], box = element.getBoundingClientRect();
            const at = element.map.latLngToContainerPoint([1, 0].map((i) => (points[0][i] + points.at(-1)[i]) / 2));
            return [box.x + at.x, box.y + at.y];
        }""",
        [mark, name],
    )
    page.mouse.move(x, y)
    return x, y

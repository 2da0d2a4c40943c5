import pytest
from playwright.sync_api import expect

expect.set_options(timeout=90_000)


@pytest.fixture
def page(browser, server):
    """It fails the test on a console error, a dialog or a request to another host."""
    url, faults = str(server.base_url), []
    with browser.new_context(base_url=url, has_touch=True) as context:
        context.set_default_timeout(90_000)
        page = context.new_page()
        page.refusals = []  # the browser logs the API's answer to bad input as an error
        page.on(
            "console",
            lambda m: m.type == "error" and (page.refusals if "status of 422" in m.text else faults).append(m.text),
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.on(
            "request", lambda request: request.url.startswith((url, "data:", "blob:")) or faults.append(request.url)
        )
        page.route("**/review?timed=true", lambda route: route.fulfill(json={}))  # it would simulate at every edit
        yield page
    assert not faults

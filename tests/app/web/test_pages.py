import httpx
from playwright.sync_api import expect

from tests.support import FORK, SLOW_FORK, placement, submit


def test_the_pages_update_themselves(start, browser):
    url = start("serve", "--port", 0).stdout.readline().split()[-1]
    page = browser.new_page()
    page.goto(url)
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        slow = submit(client, SLOW_FORK, placement()).json()["id"]
        expect(page.get_by_role("row").nth(1)).to_contain_text("running", timeout=30_000)
        job = submit(client, FORK, placement(1, min_reliability=1)).json()["id"]
        page.get_by_role("link", name=job).click()
        client.post(f"/v1/jobs/{slow}/cancel")
    expect(page.get_by_role("main")).to_contain_text("sensors at OUT", timeout=30_000)

"""How smooth a form's map is on a large model: `python -m benchmarks.map_speed URL MODEL [CHROMIUM]`.

URL is that of a running server. The browser draws without a graphics card, so these are a slow machine's times.
"""

import sys
import time
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright

# Each step's time runs to the end of the next frame, so that it includes the drawing.
STEPS = """async () => {
    const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const element = document.querySelector("hw-map"), map = element.map, still = { animate: false };
    const pipes = element.layers.findLast((layer) => layer.mark === "line").shapes, whole = map.getZoom();
    const place = (step) => L.latLng(pipes[Math.floor((step * pipes.length) / 9)][0][0].toReversed());
    const press = (id) => document.getElementById(id).click();
    const steps = {
        "Pointing": (step) => map.fire("mousemove", { latlng: place(step) }),
        "A frame of a drag": (step) => L.DomUtil.setPosition(map.getPane("mapPane"), L.point(step, step)),
        "Drawing the whole network": (step) => map.setZoom(whole + (step % 2) / 10, still),
        "Picking one pipe": (step) => map.fire("click", { latlng: place(step) }),
        "Picking or dropping every pipe": (step) => press(step % 2 ? "filter-adds" : "filter-removes"),
        "Drawing at 8 times the scale": (step) => map.setView(place(step), whole + 3 + (step % 2) / 10, still),
    };
    const medians = {};
    for (const [name, act] of Object.entries(steps)) {
        const times = [];
        for (let step = 0; step < 9; step++) {
            await frame();
            const started = performance.now();
            act(step);
            await frame();
            times.push(performance.now() - started);
        }
        medians[name] = times.sort((a, b) => a - b)[4];
    }
    return medians;
}"""


def main(url: str, model: str, chromium: str | None = None) -> None:
    network = httpx.post(f"{url}/v1/networks", content=Path(model).read_bytes(), timeout=300, trust_env=False).json()
    print(f"{network['node_count']:,} nodes and {network['link_count']:,} links")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"]).new_page()
        page.route("**/forms/review*", lambda route: route.abort())  # its trial simulations would share the processor
        started = time.perf_counter()
        page.goto(f"{url}/networks/{network['id']}?question=pipe_sizing", timeout=300_000)
        page.wait_for_selector("button.primary:enabled")
        print(f"Opening the form: {time.perf_counter() - started:.1f} s")
        for name, milliseconds in page.evaluate(STEPS).items():
            print(f"{name}: {milliseconds:.0f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])

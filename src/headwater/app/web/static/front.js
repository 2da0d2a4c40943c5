// Picking a point of a front, on its chart or with the slider. Only that point's map and figures are fetched.
import "./map.js";
import "./plot.js";

const SETTLE_MS = 120;
const front = document.querySelector("#front");
const [plot, slider, label, problem] = ["hw-plot", "input", "output", ".error"].map((each) => front.querySelector(each));
const labels = JSON.parse(front.dataset.labels);
let request, timer;

function mark() {
  const text = `Point ${slider.value}: ${labels[slider.value]}`;
  label.textContent = text;
  slider.setAttribute("aria-valuetext", text);
  plot.mark(slider.valueAsNumber);
}

async function load(point, signal) {
  const response = await fetch(`${front.dataset.points}/${point}`, { signal });
  if (!response.ok || response.redirected) throw new Error(`the server answered ${response.status}`);
  const parts = new DOMParser().parseFromString(await response.text(), "text/html").body.children;
  const old = front.querySelector("hw-map")?.map;
  const view = old && [old.getCenter(), old.getZoom(), { animate: false }];
  for (const part of [...parts]) document.getElementById(part.id).replaceWith(part);
  if (view) front.querySelector("hw-map")?.map.setView(...view);
  history.replaceState(null, "", `?point=${point}`);
  front.removeAttribute("aria-busy");
}

function pick() {
  mark();
  request?.abort();
  clearTimeout(timer);
  const { signal } = (request = new AbortController());
  // While it is busy the last point's parts are dimmed, and its download is out of reach.
  front.setAttribute("aria-busy", "true");
  problem.textContent = "";
  const fail = (error) => {
    if (!signal.aborted) problem.textContent = `Point ${slider.value} could not be loaded: ${error.message}. Pick it again.`;
  };
  timer = setTimeout(() => load(slider.value, signal).catch(fail), SETTLE_MS);
}

slider.addEventListener("input", pick);
plot.addEventListener("pick", ({ detail }) => {
  slider.value = detail;
  slider.focus({ preventScroll: true });
  pick();
});
for (const button of front.querySelectorAll("[data-step]")) {
  button.addEventListener("click", () => {
    slider.stepUp(Number(button.dataset.step));
    pick();
  });
}
if (slider.value === slider.defaultValue) mark();
else pick();

// The form for a new job, and the map on which nodes or pipes are picked for its lists.
import { post } from "./api.js";
import "./map.js";
import { SpecForm } from "./spec_form.js";

const LOOKS = { site: ["#111111", 9], cross: ["#d55e00", 7], line: ["#111111", 5] };

const question = new SpecForm("/v1/jobs", async (spec) => {
  location.assign(`/jobs/${(await post("/v1/jobs", JSON.stringify(spec))).id}`);
});
const map = document.querySelector("hw-map");
const listed = (path) => [question.get(path) ?? []].flat().map(String);
const lists = [...document.querySelectorAll("#picking input")].map(({ value, dataset }) => [value, dataset.mark]);
const picks = lists[0]?.[1] === "line" ? "line" : "dot";

function markPicked() {
  const layers = lists.map(([path, mark]) => {
    const [colour, size] = LOOKS[mark];
    return { mark, colour, size, shapes: map.shapes(picks, listed(path)) };
  });
  map.overlay(layers);
}

if (lists.length) {
  map.addEventListener("pick", ({ detail: { id, mark } }) => {
    if (mark !== picks) return;
    const chosen = document.querySelector("#picking :checked").value;
    for (const [path] of lists) {
      const others = listed(path).filter((each) => each !== id);
      const ids = path === chosen && !listed(path).includes(id) ? [...others, id] : others;
      question.set(path, ids.length ? ids : undefined);
    }
    question.show();
  });
  question.form.addEventListener("shown", markPicked);
  markPicked();
}

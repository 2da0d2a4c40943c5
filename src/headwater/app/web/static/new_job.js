// The form for a new job, and the map on which sites are fixed or forbidden.
import { post } from "./api.js";
import "./map.js";
import { SpecForm } from "./spec_form.js";

const LOOKS = { "problem.fixed": ["site", "#111111", 9], "problem.forbidden": ["cross", "#d55e00", 7] };

const question = new SpecForm("/v1/jobs", async (spec) => {
  location.assign(`/jobs/${(await post("/v1/jobs", JSON.stringify(spec))).id}`);
});
const map = document.querySelector("hw-map");
const listed = (path) => [question.get(path) ?? []].flat().map(String);
const picks = question.get("problem.type") === "pipe_sizing" ? "line" : "dot";

function markPicked() {
  const layers = Object.entries(LOOKS).map(([path, [mark, colour, size]]) => ({
    ...(picks === "line" ? { mark: "line", colour, size: 5 } : { mark, colour, size }),
    shapes: map.shapes(picks, listed(path)),
  }));
  map.overlay(layers);
}

if (map) {
  map.addEventListener("pick", ({ detail: { id, mark } }) => {
    if (mark !== picks) return;
    const chosen = document.querySelector("#picking :checked").value;
    for (const path of Object.keys(LOOKS)) {
      const others = listed(path).filter((each) => each !== id);
      const ids = path === chosen && !listed(path).includes(id) ? [...others, id] : others;
      question.set(path, ids.length ? ids : undefined);
    }
    question.show();
  });
  question.form.addEventListener("shown", markPicked);
  markPicked();
}

// The run-length form and its answer.
import { element, post } from "./api.js";
import "./plot.js";
import { SpecForm, quoted } from "./spec_form.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#111111"];
const [series, panel] = ["#series", "#answer"].map((id) => document.querySelector(id));
const percent = (share) => `${Number((100 * share).toPrecision(6))}%`;

function row(tag, texts) {
  const line = document.createElement("tr");
  line.append(...texts.map((text, index) => element(index ? tag : "th", text.toLocaleString("en"))));
  return line;
}

function show({ confidence, names: given, lengths, achieved_confidence: achieved, curve, source, warnings }) {
  const names = given.map((name) => (/^\d+$/.test(name) ? `alternative ${name}` : name));
  const each = names.map((name, index) => `${lengths[index].toLocaleString("en")} of ${name}`);
  const all = new Intl.ListFormat("en").format(each);
  panel.hidden = false;
  panel.querySelector(".lead").textContent = `For a ${percent(confidence)} chance of choosing rightly, simulate ${all}.`;
  panel.querySelector("#achieved").textContent =
    achieved === null ? "" : `The present lengths give a chance of ${percent(Math.floor(1000 * achieved) / 1000)}.`;
  panel.querySelector("#source").textContent = source?.summary ?? "";
  panel.querySelector(".warnings").replaceChildren(...warnings.map((text) => element("li", text)));
  panel.querySelector("thead").replaceChildren(row("th", ["Confidence", ...names]));
  panel.querySelector("tbody").replaceChildren(
    ...curve.map((point) => row("td", [percent(point.confidence), ...point.lengths])),
  );
  panel.querySelector("hw-plot").dataset.figure = JSON.stringify({
    x_label: "Confidence, %",
    y_label: "Length",
    x: curve.map((point) => 100 * point.confidence),
    series: names.slice(0, COLOURS.length).map((label, index) => ({
      label,
      mark: "joined_dots",
      colour: COLOURS[index],
      y: curve.map((point) => point.lengths[index]),
    })),
  });
  panel.scrollIntoView({ block: "nearest" });
}

async function send(spec) {
  const body = new FormData();
  body.set("spec", JSON.stringify(spec));
  if (series.files.length) body.set("file", series.files[0]);
  panel.hidden = true;
  show(await post("/v1/run-length", body));
}

const question = new SpecForm("/v1/run-length", send, (json) =>
  series.files.length
    ? `-F ${quoted(`file=@${series.files[0].name}`)} --form-string ${quoted(`spec=${json}`)}`
    : `-d ${quoted(json)}`,
);
series.addEventListener("change", () => {
  for (const path of ["means", "variances"]) question.set(path, undefined);
  question.show();
});

// Changing a design by hand. Each section edits one key of it, as an EditTable of questions/editors.py says.
import { element, post, showProblem } from "./api.js";
import "./map.js";
import { figure } from "./typed_values.js";

const form = document.querySelector("#design");
const map = document.querySelector("hw-map");
const design = JSON.parse(form.dataset.design);

class Fault extends Error {
  constructor(input, message) {
    super(`${input.getAttribute("aria-label")}: ${message}`);
    this.input = input;
  }
}

function read(input, { kind, suggestions }) {
  const text = input.value.trim();
  if (!text) throw new Fault(input, "fill this in, or remove its row.");
  // Among sizes in metres, 1,200 is not twelve hundred.
  const isSmall = suggestions.length > 0 && suggestions.every((each) => each < 100);
  try {
    if (kind === "cell") return (text.match(/[^\s,;()[\]]+/g) ?? []).map((part) => figure(part));
    return kind === "id" ? text : figure(text, isSmall);
  } catch (error) {
    throw new Fault(input, error.message);
  }
}

class Table {
  constructor(section) {
    Object.assign(this, JSON.parse(section.dataset.table), { body: section.querySelector("tbody") });
    this.mark = this.element === "link" ? "line" : "dot";
    this.columns.forEach(({ suggestions }, place) => {
      const list = Object.assign(element("datalist"), { id: `${this.key}-${place}` });
      for (const each of suggestions) list.append(new Option(each));
      section.append(list);
    });
    const given = design[this.key] ?? [];
    const rows = {
      list: () => given.map((id) => [id]),
      mapping: () => Object.entries(given),
      objects: () => given.map((row) => this.columns.map(({ name }) => [row[name]].flat().join(" "))),
    };
    for (const row of rows[this.shape]()) this.add(row);
    this.adder = section.querySelector("p button");
    this.adder.addEventListener("click", () => this.add([])[0].focus());
  }

  add(values) {
    const row = this.body.insertRow();
    const inputs = this.columns.map(({ label, kind }, place) => {
      const input = Object.assign(element("input"), { value: values[place] ?? "", autocomplete: "off", spellcheck: false });
      input.setAttribute("aria-label", label);
      input.setAttribute("list", `${this.key}-${place}`);
      if (kind === "number") input.inputMode = "decimal";
      return row.insertCell().appendChild(input);
    });
    const remover = row.insertCell().appendChild(Object.assign(element("button", "Remove"), { type: "button" }));
    remover.addEventListener("click", () => {
      row.remove();
      this.adder.focus();
      draw();
    });
    return inputs;
  }

  // The inputs of each row that is not blank.
  get rows() {
    const rows = [...this.body.rows].map((row) => [...row.querySelectorAll("input")]);
    return rows.filter((inputs) => inputs.some((input) => input.value.trim()));
  }

  placeOf(inputs) {
    return (inputs.length > 1 ? inputs.slice(0, -1) : inputs).map((input) => input.value.trim()).join(" ");
  }

  get value() {
    const seen = new Set();
    const rows = this.rows.map((inputs) => {
      const [values, place] = [inputs.map((input, at) => read(input, this.columns[at])), this.placeOf(inputs)];
      if (seen.has(place)) throw new Fault(inputs[0], `${place} is listed twice. Remove one.`);
      seen.add(place);
      return values;
    });
    if (this.shape !== "objects") return this.shape === "list" ? rows.flat() : Object.fromEntries(rows);
    return rows.map((row) => Object.fromEntries(this.columns.map(({ name }, at) => [name, row[at]])));
  }
}

const tables = [...form.querySelectorAll("[data-table]")].map((section) => new Table(section));

function draw() {
  const layers = tables.map((table) => {
    const shapes = map.shapes(table.mark, table.rows.map((inputs) => table.placeOf(inputs)));
    return { colour: "#111111", shapes, ...(table.mark === "line" ? { mark: "line", size: 5 } : { mark: "site", size: 9 }) };
  });
  map.overlay(layers);
}

map.addEventListener("pick", ({ detail: { id, mark } }) => {
  const fitting = tables.filter((table) => table.mark === mark);
  if (!fitting.length) return;
  const [table] = fitting;
  const found = fitting.flatMap((each) => each.rows).find((inputs) => table.placeOf(inputs) === id);
  (found ?? table.add(table.columns.length > 2 ? id.split(" ") : [id])).at(-1).focus();
  draw();
});
form.addEventListener("input", draw);
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const button = form.querySelector(".primary");
  for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  button.disabled = true;
  try {
    const changed = Object.fromEntries(tables.map((table) => [table.key, table.value]));
    const { id } = await post(`/jobs/${form.dataset.job}/edit`, new Blob([JSON.stringify(changed)], { type: "application/json" }));
    location.assign(`/compare?jobs=${form.dataset.job},${id}`);
  } catch (error) {
    showProblem(error.message);
    error.input?.setAttribute("aria-invalid", "true");
    error.input?.focus();
  }
  button.disabled = false;
});
draw();
form.querySelector(".primary").disabled = false;

// A form over a spec. A field's name is a path into it, and a blank field leaves that setting to its default.
import { showProblem } from "./api.js";

const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const pieces = (text) => text.split(",").map((piece) => piece.trim()).filter(Boolean);
// What is not a number is sent as it was typed, for the API to say what is wrong with it.
const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);
// Cells are typed as "1 8 12; 1 8 16", "1,8,12; 1,8,16", "1 8 12, 1 8 16" or "(1, 8, 12) (1, 8, 16)".
const cells = (text) =>
  text
    .split(/[;()[\]]/.test(text) || !/\d\s+\d/.test(text) ? /[;()[\]]/ : ",")
    .map((cell) => cell.split(/[\s,]+/).filter(Boolean).map(number))
    .filter((cell) => cell.length);
const READERS = { number, cells, text: (text) => text.trim(), ids: pieces, numbers: (text) => pieces(text).map(number) };
const listText = (list) => (list.some(Array.isArray) ? list.map((cell) => [cell].flat().join(" ")).join("; ") : list.join(", "));

export const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export class SpecForm {
  // `send(spec)` submits it, and `curlData(json)` gives the arguments of curl that do the same.
  constructor(route, send, curlData = (json) => `-d ${quoted(json)}`) {
    Object.assign(this, { route, curlData, form: document.querySelector("#question") });
    this.spec = JSON.parse(this.form.dataset.spec);
    this.fields = [...this.form.querySelectorAll("[data-default]")];
    this.editor = this.form.querySelector("#spec");
    this.form.addEventListener("input", ({ target }) => this.#edited(target));
    this.form.addEventListener("submit", (event) => this.#submit(event, send));
    // What was typed before this script had loaded is kept.
    for (const field of this.fields) if (field.options ? field.selectedIndex : field.value) this.#read(field);
    this.show();
    this.form.querySelector("button.primary").disabled = false;
  }

  get(path) {
    return path.split(".").reduce((part, name) => part?.[name], this.spec);
  }

  set(path, value) {
    const put = (part, [name, ...rest]) => {
      const inner = rest.length ? put(isObject(part[name]) ? part[name] : {}, rest) : value;
      const isEmpty = inner === undefined || (rest.length && !Object.keys(inner).length);
      if (isEmpty) delete part[name];
      else part[name] = inner;
      return part;
    };
    put(this.spec, path.split("."));
  }

  show(except) {
    for (const field of this.fields) if (field !== except) this.#fill(field);
    if (except !== this.editor) this.editor.value = JSON.stringify(this.spec, null, 2);
    const key = "keyed" in this.form.dataset ? ' -H "Authorization: Bearer $HEADWATER_KEY"' : "";
    const data = this.curlData(JSON.stringify(this.spec));
    this.form.querySelector("#curl").textContent = `curl${key} ${location.origin}${this.route} \\\n  ${data}`;
    this.form.dispatchEvent(new Event("shown"));
  }

  #fill(field) {
    const [given, usual] = [this.get(field.name), JSON.parse(field.dataset.default)];
    const value = given === undefined ? usual : given;
    if (field.options) {
      const name = (each) => (isObject(each) ? (each.type ?? "") : Array.isArray(each) ? each.join(", ") : each);
      const agrees = (choice) => !isObject(choice) || Object.entries(choice).every(([key, own]) => (value?.[key] ?? own) === own);
      const choices = [...field.options].map((option) => JSON.parse(option.value));
      const index = choices.findIndex((choice) => name(choice) === name(value) && agrees(choice));
      if (index < 0 && value !== null) field.add(new Option(name(value), JSON.stringify(value), false, true));
      else field.selectedIndex = Math.max(0, index);
      return;
    }
    const text = (each) => (isObject(each) ? "Random: see the JSON" : listText([each ?? []].flat()));
    field.value = given === undefined || isObject(given) ? "" : text(given);
    field.placeholder = given === null ? "" : text(isObject(given) ? given : usual);
  }

  #read({ name, value, options, dataset }) {
    this.set(name, options ? JSON.parse(value) : value.trim() ? READERS[dataset.kind](value) : undefined);
  }

  #edited(target) {
    if (target === this.editor) {
      try {
        const spec = JSON.parse(target.value);
        if (!isObject(spec)) throw new Error("it must be an object");
        this.spec = spec;
      } catch (error) {
        return target.setCustomValidity(`This is not valid JSON: ${error.message}`);
      }
    } else if (this.fields.includes(target)) {
      this.#read(target);
    }
    this.editor.setCustomValidity("");
    this.show(target);
  }

  async #submit(event, send) {
    event.preventDefault();
    if (this.isSending) return;
    this.isSending = true;
    this.#blame("");
    await send(this.spec).catch((error) => this.#blame(error.message));
    this.isSending = false;
  }

  // An error is one or more of "path: complaint.", and each goes beside its field if it has one.
  #blame(detail) {
    const noteOf = (field) => field.closest(".field").querySelector(".error");
    for (const field of this.fields) {
      field.removeAttribute("aria-invalid");
      noteOf(field).textContent = "";
    }
    const homeless = detail.split(/(?<=\.) (?=[a-z][\w.[\]]*: )/).filter((fault) => {
      const [, path, complaint] = fault.match(/^([\w.]+)\S*: (.*)/s) ?? [];
      const owners = this.fields.filter((field) => `${path}.`.startsWith(`${field.name}.`));
      const field = owners.at(-1);
      if (!field) return true;
      const isWhole = path === field.name;
      noteOf(field).textContent = isWhole ? complaint[0].toUpperCase() + complaint.slice(1) : fault;
      field.setAttribute("aria-invalid", "true");
      field.closest("details")?.setAttribute("open", "");
      return false;
    });
    showProblem(homeless.join(" "));
    this.form.querySelector("[aria-invalid]")?.focus();
  }
}

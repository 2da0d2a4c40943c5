// A form over a spec. A field's name is a path into it, and a blank field leaves that setting to its default.
import { element, showProblem } from "./api.js";
import { Unreadable, isObject, read, written } from "./typed_values.js";

const nameOf = (value) => (isObject(value) ? (value.type ?? "") : Array.isArray(value) ? value.join(", ") : value);
const isInside = (path, outer) => `${path}.`.startsWith(`${outer}.`);
const partOf = (field, selector) => field.closest(".field").querySelector(selector);

export const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// The API's error is one or more of "path: complaint.". Gives each as a path, or null, and its text.
const faultsIn = (detail) =>
  detail.split(/(?<=\.) (?=[a-z][\w.[\]]*: )/).map((fault) => {
    const [, path, complaint] = fault.match(/^([\w.]+)\S*: (.*)/s) ?? [];
    return path ? [path, complaint[0].toUpperCase() + complaint.slice(1), fault] : [null, fault];
  });

export class SpecForm {
  knownIds = new Set();
  // By field: what must be settled before the spec can be sent, as `{message, choices}`.
  unsettled = new Map();
  // Work that the spec waits for, such as a table that is being read.
  pending = new Set();
  #putAside = new Map();

  // `send(spec)` submits it, and `curlData(json)` gives the arguments of curl that do the same.
  constructor(route, send, curlData = (json) => `-d ${quoted(json)}`) {
    Object.assign(this, { route, curlData, form: document.querySelector("#question") });
    this.spec = JSON.parse(this.form.dataset.spec);
    this.fields = [...this.form.querySelectorAll("[data-default]")];
    this.typed = this.fields.filter((field) => field.dataset.kind !== "table");
    this.editor = this.form.querySelector("#spec");
    this.form.addEventListener("input", ({ target }) => this.#edited(target));
    // Not while typing, since half a number is no fault. A pressed button must not move before it is released.
    this.form.addEventListener("focusout", ({ target, relatedTarget }) => {
      if (this.unsettled.has(target) && !relatedTarget?.matches("button, summary, a")) this.#ask(target);
    });
    this.form.addEventListener("submit", (event) => this.#submit(event, send));
    // What was typed before this script had loaded is kept.
    for (const field of this.typed) if (field.options ? field.selectedIndex : field.value) this.#read(field);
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
    if (value !== undefined || this.get(path) !== undefined) put(this.spec, path.split("."));
  }

  // Sets a value as if the user had typed it. `source` is the field that is being typed in, if any.
  change(values, source) {
    const applied = this.fields.filter((field) => this.#applies(field));
    for (const [path, value] of Object.entries(values)) this.set(path, value);
    // A field that no longer applies leaves the spec, and comes back with its value when it applies again.
    for (const field of this.fields) {
      if (field.name in values && field !== source && field.dataset.kind !== "table") this.settle(field);
      if (Object.keys(values).some((path) => isInside(path, field.name))) continue;
      if (applied.includes(field) && !this.#applies(field)) {
        this.#putAside.set(field, this.get(field.name));
        this.set(field.name, undefined);
        this.settle(field);
      } else if (!applied.includes(field) && this.#applies(field) && this.get(field.name) === undefined) {
        this.set(field.name, this.#putAside.get(field));
      }
    }
    this.show(source);
  }

  show(except) {
    for (const field of this.typed) if (field !== except && !this.unsettled.has(field)) this.#fill(field);
    for (const field of this.fields) field.closest(".field").hidden = !this.#applies(field) && !this.#holdsValue(field);
    for (const part of this.form.querySelectorAll(".part-of-form")) part.hidden = !part.querySelector(".field:not([hidden])");
    if (except !== this.editor) this.editor.value = JSON.stringify(this.spec, null, 2);
    const key = "keyed" in this.form.dataset ? ' -H "Authorization: Bearer $HEADWATER_KEY"' : "";
    const data = this.curlData(JSON.stringify(this.spec));
    this.form.querySelector("#curl").textContent = `curl${key} ${location.origin}${this.route} \\\n  ${data}`;
    this.form.dispatchEvent(new Event("shown"));
  }

  // The field that edits a path, or a part of it.
  fieldOf(path) {
    const owners = this.fields.filter((field) => isInside(path, field.name));
    return owners.findLast((field) => !field.closest(".field").hidden) ?? owners.at(-1);
  }

  // Puts a message beside a field, with a button for each of `choices`, which has a function for each label.
  say(field, message, choices = {}) {
    partOf(field, ".error").textContent = message;
    const buttons = Object.entries(choices).map(([label, choose]) => {
      const onclick = () => (field.focus(), choose());
      return Object.assign(element("button", label), { type: "button", onclick });
    });
    partOf(field, ".choices").replaceChildren(...buttons);
    if (message) field.setAttribute("aria-invalid", "true");
    else field.removeAttribute("aria-invalid");
  }

  // Clears what stood against a field, and says how it was read.
  settle(field, reading = "") {
    this.unsettled.delete(field);
    this.say(field, "");
    partOf(field, ".reading").textContent = reading;
  }

  reveal(field) {
    if (field.closest(".field").hidden) field = this.fieldOf(Object.keys(JSON.parse(field.dataset.when))[0]) ?? field;
    for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
    field.focus();
    field.scrollIntoView({ block: "center" });
  }

  // Each fault goes beside its field, if it has one.
  blame(faults) {
    const homeless = faults.filter(([path, text]) => {
      const field = path && this.fieldOf(path);
      if (!field || field.closest(".field").hidden) return true;
      this.say(field, `${partOf(field, ".error").textContent} ${text}`.trim());
      return false;
    });
    showProblem(homeless.map(([, text, whole]) => whole ?? text).join(" "));
    for (const field of this.fields.filter((each) => each.hasAttribute("aria-invalid")).reverse()) this.reveal(field);
  }

  #applies(field) {
    return Object.entries(JSON.parse(field.dataset.when)).every(([path, wanted]) => {
      const [given, own] = [this.get(path), this.fields.find((each) => each.name === path)];
      const value = given === undefined ? JSON.parse(own?.dataset.default ?? "null") : given;
      const names = Array.isArray(value) ? value : [nameOf(value)];
      return wanted.some((each) => (each === true ? Boolean(value) : names.includes(each)));
    });
  }

  #holdsValue(field) {
    const isShared = Object.keys(JSON.parse(field.dataset.when)).some((path) => isInside(path, field.name));
    return !isShared && (this.get(field.name) ?? null) !== null;
  }

  #fill(field) {
    const [given, usual] = [this.get(field.name), JSON.parse(field.dataset.default)];
    const value = given === undefined ? usual : given;
    if (field.options) {
      const agrees = (choice) => !isObject(choice) || Object.entries(choice).every(([key, own]) => (value?.[key] ?? own) === own);
      const choices = [...field.options].map((option) => JSON.parse(option.value));
      const index = choices.findIndex((choice) => nameOf(choice) === nameOf(value) && agrees(choice));
      if (index < 0 && value !== null) field.add(new Option(nameOf(value), JSON.stringify(value), false, true));
      else field.selectedIndex = Math.max(0, index);
      return;
    }
    const text = given === null && field.dataset.kind === "limit" ? "none" : written(given);
    const isTypable = !isObject(given) || !text.startsWith("Random");
    // A field keeps the user's own spelling of its value, such as 90%.
    if (field.shows !== text) field.value = isTypable ? text : "";
    field.shows = text;
    field.placeholder = isTypable ? written(usual).replace(/\d+\.\d{7,}/g, (long) => Number(Number(long).toPrecision(6))) : text;
  }

  #read(field) {
    if (field.options) return this.#choose(field);
    this.settle(field);
    try {
      const { value, reading } = read(field.value, field.dataset, this.knownIds);
      field.shows = value === null ? "none" : written(value);
      this.change({ [field.name]: value }, field);
      this.settle(field, reading);
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      const retype = (text) => () => ((field.value = text), this.#read(field));
      const choices = Object.fromEntries(error.choices.map((text) => [text, retype(text)]));
      this.unsettled.set(field, { message: error.message, choices });
      field.shows = null;
      this.change({ [field.name]: undefined }, field);
    }
  }

  // A choice may stand for a whole part of the spec. What was set inside that part is still there on coming back to it.
  #choose(field) {
    const [before, chosen] = [this.get(field.name), JSON.parse(field.value)];
    const keyOf = (value) => `${field.name} ${nameOf(value)} ${value?.against}`;
    if (isObject(before)) this.#putAside.set(keyOf(before), before);
    this.settle(field);
    this.change({ [field.name]: (isObject(chosen) && this.#putAside.get(keyOf(chosen))) || chosen }, field);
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
      for (const field of this.typed) this.settle(field);
      this.show(target);
    } else if (this.typed.includes(target)) {
      this.#read(target);
    }
    this.editor.setCustomValidity("");
  }

  #ask(field) {
    const { message, choices } = this.unsettled.get(field);
    if (partOf(field, ".error").textContent !== message) this.say(field, message, choices);
  }

  async #submit(event, send) {
    event.preventDefault();
    if (this.isSending) return;
    this.isSending = true;
    while (this.pending.size) await Promise.allSettled(this.pending);
    for (const field of this.fields) this.unsettled.has(field) ? this.#ask(field) : this.say(field, "");
    this.blame([]);
    if (!this.unsettled.size) await send(this.spec).catch((error) => this.blame(faultsIn(error.message)));
    this.isSending = false;
  }
}

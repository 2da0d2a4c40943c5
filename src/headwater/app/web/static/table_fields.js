// Fields that a table can fill: from a file, or from cells pasted out of a spreadsheet. The API reads the table.
import { element, post } from "./api.js";
import { counted } from "./typed_values.js";

const MOST_ROWS_SHOWN = 200;
const PAUSE_MS = 400;
const asText = (cells) => cells.map((row) => row.map((cell) => (/[",]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(",")).join("\n");

class TableField {
  #turn = 0;

  constructor(question, field) {
    Object.assign(this, { question, field, box: field.closest(".field"), isList: field.dataset.kind !== "table" });
    const chooser = this.box.querySelector("input[type=file]");
    this.box.querySelector("[data-action=open]").addEventListener("click", () => chooser.click());
    chooser.addEventListener("change", () => this.#open(chooser.files[0]).then(() => (chooser.value = "")));
    this.box.addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
    this.box.addEventListener("drop", (event) => {
      if (!event.dataTransfer.files.length) return;
      event.preventDefault();
      this.#open(event.dataTransfer.files[0]);
    });
    if (this.isList) field.addEventListener("paste", (event) => this.#pasted(event));
    else this.#watchText();
  }

  #watchText() {
    const { question, field } = this;
    field.addEventListener("input", () => this.#track(this.#typed()));
    this.box.querySelector("[data-action=clear]").addEventListener("click", () => {
      field.value = "";
      field.focus();
      this.#track(this.#typed());
    });
    this.#keep(JSON.parse(this.box.dataset.cells));
    question.form.addEventListener("shown", () => this.#follow());
    this.#follow();
    if (field.value !== field.defaultValue) this.#track(this.#typed());
  }

  // Several cells from a spreadsheet replace a list. A line of text is pasted as usual.
  #pasted(event) {
    const text = event.clipboardData.getData("text");
    if (!/[\n\r\t]/.test(text.trim())) return;
    event.preventDefault();
    this.#track(this.#read(text));
  }

  async #open(file) {
    // A copy, since a question about the file sends it again.
    if (file) await this.#track(file.arrayBuffer().then((bytes) => this.#read(bytes, {}, file.name)));
  }

  async #typed() {
    const turn = ++this.#turn;
    if (this.field.value.trim()) await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    if (turn !== this.#turn) return;
    if (this.field.value.trim()) await this.#read(this.field.value);
    else this.#accept({ notes: [], cells: [] });
  }

  #track(work) {
    this.question.pending.add(work);
    return work.finally(() => this.question.pending.delete(work));
  }

  async #read(content, options = {}, name = "") {
    const { question, field } = this;
    const [turn, body] = [++this.#turn, new FormData()];
    body.set("file", new Blob([content]), "table");
    body.set("options", JSON.stringify(options));
    const query = new URLSearchParams(question.spec.network_id ? { network_id: question.spec.network_id } : {});
    try {
      const reply = await post(`/v1/tables/${field.dataset.table}?${query}`, body);
      if (turn !== this.#turn) return;
      if (name && !this.isList) field.value = asText(reply.cells);
      this.#accept(reply, name);
    } catch (error) {
      if (turn !== this.#turn) return;
      const again = (more) => {
        const merged = { ...options, ...more };
        for (const key of ["columns", "units"]) merged[key] = { ...options[key], ...more[key] };
        return () => this.#track(this.#read(content, merged, name));
      };
      const choices = Object.fromEntries(Object.entries(error.choices ?? {}).map(([label, more]) => [label, again(more)]));
      // A file that is refused leaves the field as it was. Text that is refused is the field, so it stops the job.
      const isOwnText = !name && !this.isList;
      const message = `${name ? `${name}: ` : ""}${error.message}`;
      if (isOwnText) this.#accept({ notes: [], cells: [] });
      else choices["Go on without it"] = () => question.settle(field);
      question.unsettled.set(field, { message, choices });
      question.say(field, message, choices);
    }
  }

  #accept({ value, currency, notes, cells }, name = "") {
    const { question, field } = this;
    // The currency follows the table, unless the user gave it.
    const stated = question.get("currency") === this.currency ? undefined : question.get("currency");
    if (currency && !stated) this.currency = currency;
    const changes = { [field.name]: value, ...(currency && !stated ? { currency } : {}) };
    if (currency && stated && stated !== currency) notes = [...notes, `Its prices are in ${currency}, and “Currency” says ${stated}.`];
    question.settle(field);
    this.known = { json: JSON.stringify(value), cells, text: field.value };
    this.shown = undefined;
    question.change(changes);
    const count = this.isList ? `Read ${counted(value.length, "row")}${name && ` from ${name}`}.` : name && `Read from ${name}.`;
    question.settle(field, [count, ...notes].filter(Boolean).join("\n"));
  }

  #keep(cells) {
    this.known = { json: JSON.stringify(this.#value()), cells, text: this.field.defaultValue };
  }

  #value() {
    const value = this.question.get(this.field.name);
    return value && typeof value === "object" && Object.keys(value).length ? value : undefined;
  }

  // Shows the spec's table, which may have been changed in the JSON or put aside.
  #follow() {
    const [value, { field, box }] = [this.#value(), this];
    const json = JSON.stringify(value) ?? "";
    if (json === this.shown) return;
    const isKnown = json === (this.known.json ?? "");
    if (this.shown !== undefined) {
      field.value = isKnown ? this.known.text : "";
      this.question.settle(field, value && !isKnown ? "This table is set in the JSON below." : "");
    }
    this.shown = json;
    box.querySelector(".count").textContent = value ? counted(Object.keys(value).length, box.dataset.noun) : "none";
    this.#preview(isKnown ? this.known.cells : []);
  }

  #preview([header = [], ...rows]) {
    const used = header.map((_, place) => rows.some((row) => row[place]));
    const line = (tag, cells) => {
      const row = document.createElement("tr");
      row.append(...cells.filter((_, place) => used[place]).map((text, place) => element(place ? tag : "th", text)));
      return row;
    };
    const more = rows.length > MOST_ROWS_SHOWN ? [line("td", [`and ${rows.length - MOST_ROWS_SHOWN} more`])] : [];
    this.box.querySelector(".preview").hidden = !rows.length;
    this.box.querySelector("thead").replaceChildren(line("th", header));
    this.box.querySelector("tbody").replaceChildren(...rows.slice(0, MOST_ROWS_SHOWN).map((row) => line("td", row)), ...more);
  }
}

export function readTablesInto(question) {
  for (const field of question.fields) if (field.dataset.table) new TableField(question, field);
}

// Picking nodes, pipes or cells for the form's lists: by click, by box, or by a filter.
import { Unreadable, counted, figure } from "./typed_values.js";

const MOST_UNDONE = 30;
const byId = (id) => document.getElementById(id);
const centre = (points) => [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

// Halfway along a pipe, which is where a box must take it in.
function middle(points) {
  const lengths = points.slice(1).map(([x, y], index) => Math.hypot(x - points[index][0], y - points[index][1]));
  let left = lengths.reduce((sum, length) => sum + length, 0) / 2;
  for (const [index, length] of lengths.entries()) {
    if (length && left <= length) return points[index].map((from, axis) => from + ((points[index + 1][axis] - from) * left) / length);
    left -= length;
  }
  return points[0];
}

export class Picker {
  #undo = [];

  constructor(question, map, tools) {
    Object.assign(this, { question, map, tools, elements: JSON.parse(tools.dataset.elements) });
    this.lists = [...tools.querySelectorAll("[data-pick]")].map((radio) => this.#list(radio));
    if (!this.lists.some((list) => list.shapes.size)) tools.hidden = true;
    for (const [id] of [...(this.elements?.nodes ?? []), ...(this.elements?.pipes ?? [])]) question.knownIds.add(id);
    map.addEventListener("pick", ({ detail: { id, mark } }) => this.#clicked(id, mark));
    map.addEventListener("box", ({ detail }) => this.#boxed(detail));
    for (const button of [byId("box-adds"), byId("box-removes")]) {
      button.addEventListener("click", () => this.#startBox(this.boxButton === button ? null : button));
    }
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#startBox(null));
    byId("pick-undo").addEventListener("click", () => this.#restore());
    byId("pick-clear").addEventListener("click", () => this.#edit(this.#listed(this.list), false));
    tools.querySelector("fieldset").addEventListener("change", () => this.#switched());
    if (this.elements) {
      byId("pick-filter").addEventListener("input", () => this.#matching());
      byId("filter-adds").addEventListener("click", () => this.#edit(this.#matching(), true));
      byId("filter-removes").addEventListener("click", () => this.#edit(this.#matching(), false));
    }
    question.form.addEventListener("shown", () => this.#draw());
    this.#switched();
    this.#draw();
  }

  get list() {
    return this.lists.find(({ radio }) => radio.checked);
  }

  // A list holds IDs. A cell's is its numbers with spaces between, and the map knows it without its layer.
  #list(radio) {
    const pick = JSON.parse(radio.dataset.pick);
    const field = this.question.fieldOf(pick.path);
    const noun = field.dataset.table.slice(0, -1);
    const takes = noun === "cell" ? "area" : pick.mark === "line" ? "line" : "dot";
    const rows = takes === "line" ? this.elements.pipes : this.elements?.nodes.filter(([, kind]) => ["node", kind].includes(noun));
    const allowed = rows && new Set(rows.map(([id]) => id));
    const shapes = this.map.layers
      .flatMap((layer) => (layer.mark === takes ? layer.shapes : []))
      .filter(([, id]) => id && (!allowed || allowed.has(id)))
      .map(([points, id]) => (takes === "area" ? [id.match(/\d+/g).join(" "), [centre(points)]] : [id, points]));
    return { ...pick, radio, field, noun, takes, rows, shapes: new Map(shapes) };
  }

  #listed({ path }) {
    const value = this.question.get(path);
    return Array.isArray(value) ? value.map((each) => [each].flat().join(" ")) : [];
  }

  #idOf(shapeId) {
    return this.list.takes === "area" ? `${Math.max(1, byId("pick-layer").valueAsNumber | 0)} ${shapeId}` : shapeId;
  }

  #clicked(id, mark) {
    const shapeId = mark === "area" ? id.match(/\d+/g)?.join(" ") : id;
    if (mark !== this.list.takes || !this.list.shapes.has(shapeId)) return;
    this.#edit([this.#idOf(shapeId)], !this.#listed(this.list).includes(this.#idOf(shapeId)));
  }

  #startBox(button) {
    this.boxButton = button;
    for (const each of [byId("box-adds"), byId("box-removes")]) each.setAttribute("aria-pressed", each === button);
    this.map.isBoxing = Boolean(button);
    if (button) byId("picked").textContent = "Drag a box on the map. Holding Shift does the same at any time.";
  }

  #boxed({ low, high }) {
    const isInside = (point) => point.every((value, axis) => low[axis] <= value && value <= high[axis]);
    const ids = [...this.list.shapes].filter(([, points]) => isInside(middle(points))).map(([id]) => this.#idOf(id));
    this.#edit(ids, this.boxButton !== byId("box-removes"));
    this.#startBox(null);
  }

  // The IDs that the filter lets through. A node has the diameters of its pipes.
  #matching() {
    const { rows, takes, noun } = this.list;
    let ends;
    try {
      ends = ["pick-from", "pick-to"].map((id) => (byId(id).value.trim() ? figure(byId(id).value) : null));
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      byId("matching").textContent = error.message;
      return [];
    }
    const [tag, text] = [byId("pick-tag").value, byId("pick-id").value.trim().toLowerCase()];
    const pipes = this.elements.pipes.filter(([, , , size]) => size && size >= (ends[0] ?? 0) && size <= (ends[1] ?? Infinity));
    const sized = new Set(pipes.flatMap(([id, , , , start, end]) => (takes === "line" ? [id] : [start, end])));
    const hasSize = ends.some((end) => end !== null);
    const found = rows.filter(([id, , own]) => (!tag || own === tag) && id.toLowerCase().includes(text) && (!hasSize || sized.has(id)));
    const beside = hasSize && takes === "dot" ? ", on pipes of these sizes" : "";
    byId("matching").textContent = `${counted(found.length, noun)}${beside}`;
    return found.map(([id]) => id);
  }

  #switched() {
    this.map.picks = this.list.takes;
    if (!this.elements) return;
    const tags = [...new Set(this.list.rows.map(([, , tag]) => tag).filter(Boolean))].sort();
    const before = byId("pick-tag").value;
    const options = tags.map((tag) => new Option(tag, tag, false, tag === before));
    byId("pick-tag").replaceChildren(new Option(tags.length ? "Any" : "No tags", ""), ...options);
    this.#matching();
  }

  #edit(ids, isAdded) {
    const [list, picked] = [this.list, new Set(ids)];
    const before = this.#listed(list);
    const without = (each) => this.#listed(each).filter((id) => !picked.has(id));
    const after = new Map([[list, isAdded ? [...new Set([...before, ...ids])] : without(list)]]);
    for (const other of isAdded ? this.lists.filter(({ path }) => list.excludes.includes(path)) : []) {
      if (without(other).length < this.#listed(other).length) after.set(other, without(other));
    }
    const valueOf = (each, kept) => (!kept.length ? undefined : each.takes === "area" ? kept.map((id) => id.split(" ").map(Number)) : kept);
    this.#undo = [...this.#undo.slice(-MOST_UNDONE), Object.fromEntries([...after].map(([{ path }]) => [path, this.question.get(path)]))];
    this.question.change(Object.fromEntries([...after].map(([each, kept]) => [each.path, valueOf(each, kept)])));
    const count = Math.abs(after.get(list).length - before.length);
    const what = count === 1 && ids.length === 1 ? `${list.noun} ${ids[0]}` : counted(count, list.noun);
    const blank = !after.get(list).length && list.field.placeholder ? ` A blank list means: ${list.field.placeholder.toLowerCase()}.` : "";
    byId("picked").textContent = `${isAdded ? "Added" : "Removed"} ${what}.${blank}`;
  }

  #restore() {
    this.question.change(this.#undo.pop());
    byId("picked").textContent = "Undone.";
    if (!this.#undo.length) byId("pick-clear").focus();
  }

  #draw() {
    byId("pick-undo").disabled = !this.#undo.length;
    for (const { radio, field } of this.lists) radio.parentElement.hidden = field.closest(".field").hidden;
    if (this.list.radio.parentElement.hidden) {
      this.lists[0].radio.checked = true;
      this.#switched();
    }
    const listed = this.lists.map((list) => this.#listed(list));
    const key = JSON.stringify(listed);
    if (key === this.drawn) return;
    this.drawn = key;
    const layers = this.lists.map((list, index) => {
      const [ids, { mark, colour }] = [listed[index], list];
      list.radio.parentElement.querySelector(".count").textContent = ids.length ? ids.length.toLocaleString("en") : "";
      const shapes = ids.map((id) => [list.shapes.get(list.takes === "area" ? id.replace(/^\S+ /, "") : id)]).filter(([points]) => points);
      return { mark, colour, shapes, size: { line: 5, site: 8, cross: 6 }[mark] * (shapes.length > 300 ? 0.5 : 1) };
    });
    this.map.overlay(layers);
  }
}

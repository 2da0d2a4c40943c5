// <hw-map data-figure>: a Map of reports/figures.py, drawn by Leaflet. A click on a shape is a "pick", and a box that
// is dragged with Shift, or while `isBoxing`, is a "box".
import { element } from "./api.js";
import { Shapes } from "./map_shapes.js";

const MOST_LETTERS = 100;

class NetworkMap extends HTMLElement {
  // If set, the only mark that the pointer finds.
  picks = null;

  connectedCallback() {
    this.layers = JSON.parse(this.dataset.figure).layers;
    const renderer = L.canvas({ padding: 0.3 });
    this.drawn = this.layers.map((layer) => new Shapes(layer, renderer));
    const bounds = L.latLngBounds(this.drawn.flatMap((each) => each.corners()));
    const aspect = (bounds.getNorth() - bounds.getSouth()) / (bounds.getEast() - bounds.getWest() || 1);
    this.style.maxHeight = `${Math.max(260, 60 + aspect * this.clientWidth)}px`;
    this.map = L.map(this, { crs: L.CRS.Simple, minZoom: -20, zoomSnap: 0.1, attributionControl: false, scrollWheelZoom: false });
    this.map.fitBounds(bounds, { padding: [36, 24], maxZoom: 12 });
    this.map.setMinZoom(this.map.getZoom() - 1).setMaxZoom(this.map.getZoom() + 12);
    // The wheel scrolls the page until the map is clicked or tabbed to.
    this.map.on("focus", () => this.map.scrollWheelZoom.enable()).on("blur", () => this.map.scrollWheelZoom.disable());
    for (const each of this.drawn) each.addTo(this.map);
    for (const layer of this.layers) this.#label(layer);
    // A canvas of their own, so that a pick does not draw the whole network again.
    this.markRenderer = L.canvas({ padding: 0.3 });
    this.marks = L.layerGroup().addTo(this.map);
    this.tip = L.tooltip();
    this.map.on("mousemove", ({ latlng }) => this.#point(latlng)).on("mouseout movestart", () => this.tip.remove());
    this.map.on("click", ({ latlng }) => {
      const found = this.#point(latlng);
      if (found && !this.hasBoxed) this.dispatchEvent(new CustomEvent("pick", { detail: found }));
    });
    this.addEventListener("pointerdown", (event) => this.#dragBox(event), true);
  }

  disconnectedCallback() {
    this.map.remove();
  }

  set isBoxing(isOn) {
    this.classList.toggle("boxing", isOn);
    this.map.dragging[isOn ? "disable" : "enable"]();
  }

  #label({ mark, size, shapes }) {
    if (mark !== "site" || shapes.flatMap(([, id]) => [...id]).length > MOST_LETTERS) return;
    for (const [[[x, y]], id] of shapes.filter(([, , note]) => note)) {
      const label = { content: element("span", id), permanent: true, direction: "right", className: "site-label" };
      L.tooltip([y, x], { ...label, offset: [size - 3, 0] }).addTo(this.map);
    }
  }

  // Shows the note of the topmost shape at a place, and gives its ID and mark.
  #point(place) {
    for (const each of this.drawn.toReversed()) {
      const [, id, note] = ((!this.picks || this.picks === each.layer.mark) && each.shapeAt([place.lng, place.lat])) || [];
      if (!note) continue;
      this.tip.setLatLng(place).setContent(element("span", id ? `${id}: ${note}` : note)).addTo(this.map);
      this.style.cursor = this.picks ? "pointer" : "";
      return { id, mark: each.layer.mark };
    }
    this.tip.remove();
    this.style.cursor = "";
  }

  #dragBox(down) {
    this.hasBoxed = false;
    const isWanted = this.classList.contains("boxing") || (down.shiftKey && this.picks);
    if (!isWanted || down.button || down.target.closest(".leaflet-control")) return;
    this.map.boxZoom.disable();
    const box = this.appendChild(Object.assign(document.createElement("div"), { className: "box" }));
    const corners = (event) => L.bounds([down, event].map((each) => this.map.mouseEventToContainerPoint(each)));
    const listening = new AbortController();
    const follow = (event) => {
      const { min, max } = corners(event);
      Object.assign(box.style, { left: `${min.x}px`, top: `${min.y}px`, width: `${max.x - min.x}px`, height: `${max.y - min.y}px` });
    };
    const end = (event) => {
      listening.abort();
      box.remove();
      const { min, max } = corners(event);
      const [first, last] = [min, max].map((point) => this.map.containerPointToLatLng(point));
      this.hasBoxed = event.type === "pointerup" && min.distanceTo(max) > 4;
      if (this.hasBoxed) this.dispatchEvent(new CustomEvent("box", { detail: { low: [first.lng, last.lat], high: [last.lng, first.lat] } }));
    };
    follow(down);
    down.preventDefault();
    for (const [name, listener] of [["pointermove", follow], ["pointerup", end], ["pointercancel", end]]) {
      addEventListener(name, listener, { signal: listening.signal });
    }
  }

  shapes(mark, ids) {
    const wanted = new Set(ids);
    const layers = this.layers.filter((layer) => layer.label && layer.mark === mark);
    return layers.flatMap((layer) => layer.shapes.filter(([, id]) => wanted.has(id)));
  }

  // Draws layers that take no clicks, in place of the last ones.
  overlay(layers) {
    this.marks.clearLayers();
    for (const layer of layers) if (layer.shapes.length) new Shapes(layer, this.markRenderer).addTo(this.marks);
  }
}

customElements.define("hw-map", NetworkMap);

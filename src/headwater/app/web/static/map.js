// <hw-map data-figure>: a Map of reports/figures.py, drawn by Leaflet on one canvas. A click on a shape is a "pick".
import { element } from "./api.js";

const MOST_LETTERS = 100;

const Cross = L.CircleMarker.extend({
  _updatePath() {
    const [{ x, y }, reach, context] = [this._point, this._radius, this._renderer._ctx];
    if (!this._renderer._drawing || this._empty()) return;
    context.beginPath();
    for (const side of [-reach, reach]) {
      context.moveTo(x - side, y - reach);
      context.lineTo(x + side, y + reach);
    }
    this._renderer._fillStroke(context, this);
  },
});

function drawn({ mark, colour, size }, [points], interactive) {
  const places = points.map(([x, y]) => [y, x]);
  const filled = { fillColor: colour, fillOpacity: 1, interactive };
  if (mark === "line") return L.polyline(places, { color: colour, weight: size, interactive });
  if (mark === "area") return L.polygon(places, { ...filled, color: colour, weight: 1 });
  if (mark === "dot") return L.circleMarker(places[0], { ...filled, radius: size, color: "#333", weight: 0.6 });
  const Mark = mark === "cross" ? Cross : L.CircleMarker;
  return new Mark(places[0], { radius: size, color: colour, weight: size > 4 ? 2.5 : 1.5, fill: false, interactive });
}

class NetworkMap extends HTMLElement {
  connectedCallback() {
    this.layers = JSON.parse(this.dataset.figure).layers;
    const renderer = L.canvas({ tolerance: 3, padding: 0.3 });
    const options = { crs: L.CRS.Simple, renderer, minZoom: -20, zoomSnap: 0.1, attributionControl: false };
    const bounds = L.latLngBounds(
      this.layers.flatMap((layer) => layer.shapes.flatMap(([points]) => points.map(([x, y]) => [y, x]))),
    );
    const aspect = (bounds.getNorth() - bounds.getSouth()) / (bounds.getEast() - bounds.getWest() || 1);
    this.style.maxHeight = `${Math.max(260, 60 + aspect * this.clientWidth)}px`;
    this.map = L.map(this, { ...options, scrollWheelZoom: false });
    this.map.fitBounds(bounds, { padding: [36, 24], maxZoom: 12 });
    this.map.setMinZoom(this.map.getZoom() - 1).setMaxZoom(this.map.getZoom() + 12);
    // The wheel scrolls the page until the map is clicked or tabbed to.
    this.map.on("focus", () => this.map.scrollWheelZoom.enable()).on("blur", () => this.map.scrollWheelZoom.disable());
    for (const layer of this.layers) for (const shape of layer.shapes) this.#add(layer, shape);
    this.marks = L.layerGroup().addTo(this.map);
  }

  disconnectedCallback() {
    this.map.remove();
  }

  #add(layer, shape) {
    const [, id, note] = shape;
    const added = drawn(layer, shape, Boolean(note)).addTo(this.map);
    if (!note) return;
    added.bindTooltip(() => element("span", id ? `${id}: ${note}` : note), { sticky: true });
    added.on("click", () => this.dispatchEvent(new CustomEvent("pick", { detail: { id, mark: layer.mark } })));
    if (layer.mark === "site" && layer.shapes.flatMap(([, id]) => [...id]).length <= MOST_LETTERS) {
      const label = { content: element("span", id), permanent: true, direction: "right", className: "site-label" };
      L.tooltip(added.getLatLng(), { ...label, offset: [layer.size - 3, 0] }).addTo(this.map);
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
    for (const layer of layers) for (const shape of layer.shapes) drawn(layer, shape, false).addTo(this.marks);
  }
}

customElements.define("hw-map", NetworkMap);

// <hw-best data-src data-figure>: the map of a running job's best design. It is fetched again when data-figure changes.
import "./map.js";

class BestDesign extends HTMLElement {
  static observedAttributes = ["data-figure"];

  connectedCallback() {
    this.#load();
  }

  attributeChangedCallback(name, old) {
    if (old !== null) this.#load();
  }

  async #load() {
    const wanted = this.dataset.figure;
    if (this.isLoading || this.drawn === wanted) return;
    this.isLoading = true;
    const response = await fetch(this.dataset.src).catch(() => null);
    const html = response?.ok && !response.redirected ? await response.text().catch(() => null) : null;
    if (html !== null) {
      const old = this.querySelector("hw-map")?.map;
      const view = old && [old.getCenter(), old.getZoom(), { animate: false }];
      this.replaceChildren(...new DOMParser().parseFromString(html, "text/html").body.children);
      if (view) this.querySelector("hw-map")?.map.setView(...view);
      this.drawn = wanted;
    }
    // A pause, so that a search that improves all the time does not keep the server drawing.
    setTimeout(() => ((this.isLoading = false), this.isConnected && this.#load()), 2000);
  }
}

customElements.define("hw-best", BestDesign);

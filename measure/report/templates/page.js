// Switches between timelines, and zooms and pans them. Without it they all show, unzoomed.
"use strict";

const MOST_ZOOM = 5000;

class View {
  constructor(figure) {
    this.svg = figure.querySelector(".timeline");
    this.plot = this.svg.querySelector(".plot");
    this.margin = this.plot.x.baseVal.value;
    this.width = this.plot.width.baseVal.value;
    this.gutter = this.svg.querySelector(".window").x.baseVal.value + this.margin;
    this.start = Number(this.svg.dataset.start);
    this.length = Number(this.svg.dataset.end) - this.start;
    this.zoom = 1;
    this.left = 0; // The share of the whole that lies left of the window.

    this.svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY / 200), this.along(event.clientX));
    });
    this.svg.addEventListener("dblclick", (event) => this.zoomBy(3, this.along(event.clientX)));
    this.svg.addEventListener("pointermove", (event) => {
      if (event.buttons !== 1) return;
      this.left -= (this.along(event.movementX) - this.along(0)) / this.zoom;
      this.draw();
    });
  }

  // How far along the window a place on the screen is, from 0 to 1.
  along(x) {
    const place = new DOMPoint(x, 0).matrixTransform(this.svg.getScreenCTM().inverse());
    return (place.x - this.gutter) / this.width;
  }

  zoomBy(factor, fixed) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    this.left += fixed / this.zoom - fixed / zoom;
    this.zoom = zoom;
    this.draw();
  }

  draw() {
    this.left = Math.min(Math.max(this.left, 0), 1 - 1 / this.zoom);
    this.plot.setAttribute("width", this.width * this.zoom);
    this.plot.setAttribute("x", this.margin - this.left * this.width * this.zoom);
    for (const group of this.plot.querySelectorAll(".labels")) {
      const labels = [...group.children];
      const fitting = labels.find((label) => label.dataset.zoom <= this.zoom);
      for (const label of labels) label.setAttribute("display", label === fitting ? "inline" : "none");
    }
    this.plot.querySelector(".ticks").replaceChildren(...this.ticks());
  }

  *ticks() {
    const from = this.start + this.left * this.length;
    const shown = this.length / this.zoom;
    const decade = 10 ** Math.max(Math.floor(Math.log10(shown / 10)), 0);
    const step = decade * [1, 2, 5, 10].find((factor) => decade * factor >= shown / 10);
    const [unit, scale] = from + shown >= 1e6 ? ["ms", 1e6] : ["us", 1e3];
    for (let time = Math.ceil(from / step) * step; time <= from + shown; time += step) {
      const x = `${(100 * (time - this.start)) / this.length}%`;
      yield this.element("line", { class: "rule", x1: x, x2: x, y1: 6, y2: "100%" });
      yield this.element("text", { class: "faint", x, dx: 4, y: 16 }, `${time / scale} ${unit}`);
    }
  }

  element(name, attributes, text = "") {
    const element = document.createElementNS(this.svg.namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
    return element;
  }
}

const figures = [...document.querySelectorAll("figure.view")];
const views = figures.map((figure) => new View(figure));
const tabs = [...document.querySelectorAll("button.tab")];
let current = 0;

function show(index) {
  current = index;
  figures.forEach((figure, other) => (figure.hidden = other !== index));
  tabs.forEach((tab, other) => tab.setAttribute("aria-pressed", other === index));
}

tabs.forEach((tab, index) => tab.addEventListener("click", () => show(index)));
for (const button of document.querySelectorAll("button[data-factor]")) {
  button.addEventListener("click", () => views[current].zoomBy(Number(button.dataset.factor), 0.5));
}
document.querySelector("nav")?.removeAttribute("hidden");
show(0);

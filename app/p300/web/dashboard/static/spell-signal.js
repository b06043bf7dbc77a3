// The head map and the traces, which show whether the electrodes sit well.

import { byId, element } from "./spell-dom.js";

const SECONDS = 5;
const MOST_TRACES = 16;
const ROW_MICROVOLTS = 100;
const RIM = 88; // The ring through Fpz, T7 and Oz lies at 0.8 of this.
/** @type {Record<string, string>} */
const ADVICE = {
  flat: "no signal. Check the cable.",
  saturated: "out of range. Check this electrode and the reference.",
  hum: "mains hum, which the decoder ignores.",
  noisy: "noisy. Part the hair and add gel, or press it on.",
};

export class Signal {
  /** @type {Set<string>} The labels of the electrodes that the user has left out. */
  leftOut = new Set();
  /** @type {import("./p300.js").Electrode[]} */
  #electrodes = [];
  /** @type {SVGElement[]} */
  #dots = [];
  /** @type {string[]} */
  #quality = [];
  /** @type {number[][]} */
  #traces = [];
  #length = 0;
  #drawing = 0;
  #canvas = byId("traces", HTMLCanvasElement);

  /** @param {import("./p300.js").Events["cap"]} cap */
  setCap({ electrodes, trace_rate }) {
    this.#electrodes = electrodes;
    this.#length = Math.round(SECONDS * trace_rate);
    this.#traces = electrodes.map(() => []);
    const labels = new Set(electrodes.map(({ label }) => label));
    this.leftOut = new Set([...this.leftOut].filter((label) => labels.has(label)));
    this.#dots = electrodes.map((electrode) => {
      const apart = electrodes.map(({ x, y }) => Math.hypot(x - electrode.x, y - electrode.y));
      const room = (RIM * Math.min(...apart.filter(Boolean))) / 2;
      return this.#dot(electrode, Math.max(4, Math.min(11, room)));
    });
    byId("electrodes", SVGElement).replaceChildren(...this.#dots);
    this.setQuality([]);
  }

  /** @param {string[]} quality Empty while it is not known. */
  setQuality(quality) {
    this.#quality = quality;
    /** @type {Map<string, string[]>} */
    const faults = new Map();
    this.#electrodes.forEach(({ label, name }, index) => {
      const state = this.leftOut.has(label) ? "out" : (quality[index] ?? "unknown");
      const dot = this.#dots[index];
      dot.dataset.quality = state;
      dot.setAttribute("aria-label", `${name}: ${state === "out" ? "left out" : state}`);
      if (state !== "unknown") faults.set(state, [...(faults.get(state) ?? []), name]);
    });
    const good = (faults.get("good")?.length ?? 0) + (faults.get("hum")?.length ?? 0);
    if (good && !faults.has("good")) faults.set("good", []);
    const total = this.#electrodes.length;
    const lines = [];
    for (const [state, names] of faults) {
      const line = element("li", "", state);
      const all = good === total ? `All ${total}` : `${good} of ${total}`;
      const advice = state === "out" ? "left out. Click to use again." : (ADVICE[state] ?? state);
      if (state === "good") line.append(element("b", `${all} electrodes look good.`));
      else line.append(element("b", `${names.join(", ")}:`), ` ${advice}`);
      if (state === "good") lines.unshift(line);
      else lines.push(line);
    }
    const list = byId("quality");
    if (list.textContent !== lines.map((line) => line.textContent).join("")) {
      list.replaceChildren(...lines);
    }
  }

  /** @param {number[][]} points */
  add(points) {
    this.#traces = this.#traces.map((trace, n) => trace.concat(points[n]).slice(-this.#length));
    this.#drawing ||= requestAnimationFrame(() => this.#draw());
  }

  /**
   * @param {import("./p300.js").Electrode} electrode
   * @param {number} radius
   */
  #dot({ label, name, x, y }, radius) {
    const dot = svg("g", { transform: `translate(${RIM * x} ${-RIM * y})`, role: "button" });
    const text = svg("text", { "font-size": radius * (name.length > 3 ? 0.58 : 0.74) });
    text.textContent = name;
    dot.append(svg("circle", { r: radius }), text);
    dot.tabIndex = 0;
    const toggle = () => {
      if (!this.leftOut.delete(label)) this.leftOut.add(label);
      this.setQuality(this.#quality);
    };
    dot.onclick = toggle;
    dot.onkeydown = (event) => event.key === "Enter" && toggle();
    return dot;
  }

  #draw() {
    this.#drawing = 0;
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const pen = this.#canvas.getContext("2d");
    if (!pen || !width) return;
    this.#canvas.width = width * devicePixelRatio;
    this.#canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    const style = getComputedStyle(this.#canvas);
    const shown = this.#worthShowing();
    const [left, row] = [36, height / shown.length];
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    shown.forEach((channel, place) => {
      const { label, name } = this.#electrodes[channel];
      const [trace, middle] = [this.#traces[channel], row * (place + 0.5)];
      const fault = !["good", "hum"].includes(this.#quality[channel] ?? "good");
      const colour = this.leftOut.has(label) ? "--edge" : fault ? "--warn" : "--accent";
      pen.fillStyle = style.getPropertyValue("--quiet");
      pen.fillText(name, 0, middle);
      pen.strokeStyle = style.getPropertyValue(colour);
      pen.beginPath();
      trace.forEach((microvolts, n) => {
        const x = width - ((width - left) * (trace.length - n)) / this.#length;
        pen.lineTo(x, middle - row * Math.max(-0.6, Math.min(0.6, microvolts / ROW_MICROVOLTS)));
      });
      pen.stroke();
    });
  }

  /** Of a large cap, the electrodes nearest to Pz, where the response is. */
  #worthShowing() {
    return this.#electrodes
      .map(({ x, y }, channel) => ({ channel, distance: Math.hypot(x, y + 0.4) }))
      .sort((a, b) => a.distance - b.distance)
      .slice(0, MOST_TRACES)
      .map(({ channel }) => channel)
      .sort((a, b) => a - b);
  }
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function svg(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, `${value}`);
  return made;
}

// The browser's client of p300. It has no dependencies, and any page of an allowed origin may
// import it from the service. `Speller` times the flashes; how they look is up to the page.

/**
 * @typedef {object} Display
 * @property {(symbols: string[]) => void} light Shows these symbols lit, and all others dark. It
 *   is called in an animation frame, and must change the page before it returns.
 * @property {number} [interval] Milliseconds from one flash to the next.
 * @property {number} [duration] Milliseconds for which a flash is lit.
 * @property {number} [rest] Milliseconds between a selection and the next flash.
 *
 * @typedef {object} State
 * @property {number} selection
 * @property {string} text
 * @property {string[][]} grid In a conversation, it changes as the person goes from one to another.
 * @property {Record<string, string>} offers The words that cells show in place of their symbols.
 * @property {?string} cue
 * @property {?string} wakes While the speller sleeps, the cell to look at.
 *
 * @typedef {{symbol: ?string, confidence: number, flashes: number}} Selected
 * @typedef {{phrases: ?string[], language_text: ?string}} Saved
 * @typedef {{label: string, name: string, x: number, y: number}} Electrode
 * @typedef {object} Events
 * @property {{demo: boolean, service: string}} hello
 * @property {{electrodes: Electrode[], sfreq: number, trace_rate: number}} cap
 * @property {{points: number[][]}} trace Filtered EEG in µV, while no run is under way.
 * @property {{channels: string[]}} quality "good", or each electrode's fault.
 * @property {{reason: ?string}} hold Why nothing can be spelled now, or null once it can.
 * @property {{grid: string[][], offers: Record<string, string>}} preview
 * @property {State & {cues: string[], session: string}} started
 * @property {{confidence: number}} progress
 * @property {State & Selected & {spoken: ?string, phrases: string[]}} selected
 * @property {Saved & {subject: ?string, text: string, cleared: boolean}} conversation
 * @property {{reason: ?string}} paused Why flashing has stopped, or null as it goes on.
 * @property {{text: ?string, session: any}} finished Either is null if it was lost.
 * @property {{job: any}} calibration
 * @property {{detail: string}} notice
 * @property {{code: string, detail: string}} error
 */

const PING_MS = 500;
const PINGS_KEPT = 20;
const RETRY_MS = 1000;
const LEAD_IN_MS = 1500; // after a pause, to find the letter again
const UNSURE_MS = 40; // If the frame after a flash is this late, nobody knows when it came on.
const STALL_MS = 250;
const STEADY_MS = 1000;
const MOST_IN_A_SECOND = 3; // flashes of one cell: WCAG 2.3.1
const DROPPED = "The display is dropping frames. Close other programs.";
const HIDDEN = "The page is hidden.";

/**
 * Open one of the service's sockets, such as "/v1/stream". A browser cannot send the key as a
 * header, so it goes as a subprotocol.
 *
 * @param {string} path
 * @param {{url?: string, key?: string}} [service] By default, the one that served this module.
 */
export function openSocket(path, { url = import.meta.url, key } = {}) {
  const address = new URL(path, url);
  address.protocol = address.protocol.replace("http", "ws");
  return new WebSocket(address, key ? ["p300", `p300.key.${key}`] : ["p300"]);
}

/** Spells with the amplifier of a running `p300 spell`. It connects again by itself. */
export class Speller {
  #events = new EventTarget();
  #closing = new AbortController();
  /** @type {?WebSocket} */
  #socket = null;
  /** @type {{trip: number, offset: number}[]} */
  #pings = [];
  /** @type {?Display} Given to a start that is not answered yet. */
  #starting = null;
  /** @type {?Flasher} */
  #flasher = null;
  #running = false;
  /** @type {?string} */
  #hold = null;

  /** @param {{url?: string, key?: string}} [service] */
  constructor(service) {
    const { signal } = this.#closing;
    const pinging = setInterval(() => this.#ping(), PING_MS);
    signal.addEventListener("abort", () => clearInterval(pinging));
    document.addEventListener("visibilitychange", () => this.#heedVisibility(), { signal });
    this.#connect(service);
  }

  /**
   * @template {keyof Events} Type
   * @param {Type} type
   * @param {(event: Events[Type]) => void} listener
   */
  on(type, listener) {
    this.#events.addEventListener(type, (event) => {
      listener(/** @type {CustomEvent} */ (event).detail);
    });
    return this;
  }

  /**
   * Begin a run. "started" follows, and then flashes; or else "error".
   *
   * @param {object} task
   * @param {Display} display
   */
  start(task, display) {
    if (this.#socket?.readyState !== WebSocket.OPEN) {
      this.#emit("error", { code: "unavailable", detail: "p300 is not connected yet." });
      return;
    }
    this.#starting = display;
    this.#send({ type: "start", task });
  }

  pause(reason = "Paused.") {
    this.#flasher?.hold("user", reason);
  }

  resume() {
    this.#flasher?.hold("user", null);
  }

  /** Stop flashing at once. "finished" follows when the session is stored. */
  finish() {
    this.#stopFlashing();
    this.#send({ type: "finish" });
  }

  /** @param {object} task Its grid comes as "preview". */
  preview(task) {
    this.#send({ type: "preview", task });
  }

  /**
   * Ask for a conversation's text and phrases, which come as "conversation".
   *
   * @param {string} name
   * @param {?string} subject
   * @param {Partial<Saved> & {edit?: string}} [changes] To be made first.
   */
  conversation(name, subject, changes = {}) {
    this.#send({ type: "conversation", name, subject, changes });
  }

  /** Make a personal model from the text that was last copied. "calibration" tells how it goes. */
  calibrate() {
    this.#send({ type: "calibrate" });
  }

  /** @param {?string} symbol What the simulated person of the source "demo" looks at. */
  look(symbol) {
    this.#send({ type: "look", symbol });
  }

  close() {
    this.#stopFlashing();
    this.#closing.abort();
    this.#socket?.close();
  }

  /** @param {{url?: string, key?: string}} [service] */
  #connect(service) {
    if (this.#closing.signal.aborted) return;
    this.#socket = openSocket("/v1/speller", service);
    this.#socket.onopen = () => this.#ping();
    this.#socket.onmessage = (event) => this.#take(JSON.parse(event.data));
    this.#socket.onclose = () => {
      this.#pings = [];
      if (this.#running || this.#starting) {
        this.#take({ type: "finished", text: null, session: null });
      }
      const reason = "p300 spell is not running, or it refuses this page's origin or key.";
      this.#take({ type: "hold", reason });
      setTimeout(() => this.#connect(service), RETRY_MS);
    };
  }

  /** @param {any} message */
  #take(message) {
    switch (message.type) {
      case "pong": {
        const trip = performance.now() - message.sent;
        const ping = { trip, offset: message.time * 1000 - (message.sent + trip / 2) };
        this.#pings = [...this.#pings, ping].slice(-PINGS_KEPT);
        return;
      }
      case "flash":
        this.#flasher?.offer(message);
        return;
      case "started":
        this.#running = true;
        this.#emit("started", message);
        this.#beginFlashing();
        return;
      case "selected":
        this.#flasher?.nextSelection(message.symbol !== null);
        break;
      case "hold":
        this.#hold = message.reason;
        this.#flasher?.hold("service", message.reason);
        break;
      case "error":
        this.#starting = null;
        break;
      case "finished":
        this.#running = false;
        this.#stopFlashing();
        break;
    }
    this.#emit(message.type, message);
  }

  #beginFlashing() {
    if (!this.#starting) return; // It was finished before it began.
    this.#flasher = new Flasher(this.#starting, {
      ask: () => this.#send({ type: "next" }),
      shown: (flash, onset) => this.#send({ ...flash, type: "shown", time: this.#clockAt(onset) }),
      paused: (reason) => this.#emit("paused", { reason }),
    });
    this.#starting = null;
    this.#flasher.hold("service", this.#hold);
    this.#heedVisibility();
  }

  #stopFlashing() {
    this.#flasher?.stop();
    this.#flasher = this.#starting = null;
  }

  #heedVisibility() {
    const hidden = document.hidden || document.visibilityState === "hidden";
    this.#flasher?.hold("hidden", hidden ? HIDDEN : null);
  }

  #ping() {
    this.#send({ type: "ping", sent: performance.now() });
  }

  /**
   * A moment of this page, in seconds on the amplifier's clock. The quickest ping errs least.
   *
   * @param {?number} moment
   */
  #clockAt(moment) {
    const [best] = [...this.#pings].sort((a, b) => a.trip - b.trip);
    return moment === null || !best ? null : (moment + best.offset) / 1000;
  }

  /** @param {object} message */
  #send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  /**
   * @param {string} type
   * @param {object} detail
   */
  #emit(type, detail) {
    this.#events.dispatchEvent(new CustomEvent(type, { detail }));
  }
}

/**
 * @typedef {{selection: number, symbols: string[]}} Flash
 * @typedef {object} Reports
 * @property {() => void} ask For the next flash, which comes by `offer`.
 * @property {(flash: Flash, onset: ?number) => void} shown
 * @property {(reason: ?string) => void} paused
 */

/** Turns flashes on and off in the display's frames, and tells when each came on. */
class Flasher {
  #display;
  #reports;
  /** @type {Map<string, string>} Every reason not to flash now. */
  #holds = new Map();
  /** @type {?Flash} */
  #next = null;
  /** @type {?{flash: Flash, onset: number}} Lit in the last frame. */
  #unreported = null;
  /** @type {number[]} */
  #gaps = [];
  /** @type {boolean[]} Whether each of the last flashes came on at an unknown time. */
  #unsure = [];
  /** @type {{symbols: string[], time: number}[]} The flashes of the last second. */
  #recent = [];
  #lastFrame = 0;
  #lastStall = 0;
  #dueAt = 0;
  #darkAt = Infinity;
  #request = 0;

  /**
   * @param {Display} display
   * @param {Reports} reports
   */
  constructor(display, reports) {
    this.#display = { interval: 183, duration: 100, rest: 2200, ...display };
    this.#reports = reports;
    this.nextSelection(true);
    this.#request = requestAnimationFrame((time) => this.#frame(time));
  }

  /** @param {Flash} flash */
  offer(flash) {
    this.#next = flash;
  }

  /** @param {boolean} rests */
  nextSelection(rests) {
    this.#next = null;
    if (rests) this.#dueAt = performance.now() + this.#display.rest;
    this.#reports.ask();
  }

  /**
   * @param {string} cause
   * @param {?string} reason Null once the cause has gone.
   */
  hold(cause, reason) {
    if ((this.#holds.get(cause) ?? null) === reason) return;
    if (reason === null) this.#holds.delete(cause);
    else this.#holds.set(cause, reason);
    this.#darken();
    if (cause === "hidden") this.#lastFrame = 0; // A hidden page has no frames to drop.
    if (!this.#holds.size) {
      this.nextSelection(false);
      this.#dueAt = Math.max(this.#dueAt, performance.now() + LEAD_IN_MS);
    }
    this.#reports.paused([...this.#holds.values()][0] ?? null);
  }

  stop() {
    cancelAnimationFrame(this.#request);
    this.#darken();
  }

  /** @param {number} time */
  #frame(time) {
    this.#request = requestAnimationFrame((next) => this.#frame(next));
    const gap = this.#lastFrame ? time - this.#lastFrame : 0;
    this.#lastFrame = time;
    if (gap) this.#gaps = [...this.#gaps, gap].slice(-60);
    // Load only ever lengthens a gap, so the display's period is among the short ones.
    const period = [...this.#gaps].sort((a, b) => a - b)[this.#gaps.length >> 2] ?? 1000 / 60;
    const inRest = this.#dueAt - time > this.#display.interval;
    this.#report(time);
    this.#heedStalls(time, gap > STALL_MS && !inRest);

    const middle = time + period / 2; // So each wait is the nearest whole number of frames.
    if (middle >= this.#darkAt) this.#darken();
    else if (middle >= this.#dueAt && this.#next && !this.#holds.size && this.#mayLight(time)) {
      const flash = this.#next;
      this.#recent.push({ symbols: flash.symbols, time });
      this.#display.light(flash.symbols);
      // What is drawn now appears with the display's next refresh.
      const refreshes = Math.floor((performance.now() - time) / period) + 1;
      this.#unreported = { flash, onset: time + refreshes * period };
      this.#next = null;
      this.#darkAt = time + this.#display.duration;
      this.#dueAt = time + this.#display.interval;
    }
  }

  /**
   * The service keeps to the limit at the page's own speeds. At a faster one, the flash must wait.
   *
   * @param {number} time
   */
  #mayLight(time) {
    this.#recent = this.#recent.filter((flash) => time - flash.time <= 1000);
    const lit = this.#recent.flatMap((flash) => flash.symbols);
    return this.#next?.symbols.every((s) => lit.filter((l) => l === s).length < MOST_IN_A_SECOND);
  }

  /** @param {number} time That of the frame after a flash's first. */
  #report(time) {
    if (!this.#unreported) return;
    const { flash, onset } = this.#unreported;
    const unsure = time - onset > UNSURE_MS;
    this.#unreported = null;
    this.#unsure = [...this.#unsure, unsure].slice(-8);
    this.#reports.shown(flash, unsure ? null : onset);
    this.#reports.ask();
  }

  /**
   * @param {number} time
   * @param {boolean} stalled
   */
  #heedStalls(time, stalled) {
    if (stalled || this.#unsure.filter(Boolean).length >= 4) {
      this.#lastStall = time;
      this.#unsure = [];
      this.hold("frames", DROPPED);
    } else if (time - this.#lastStall > STEADY_MS) this.hold("frames", null);
  }

  #darken() {
    if (this.#darkAt !== Infinity) this.#display.light([]);
    this.#darkAt = Infinity;
  }
}

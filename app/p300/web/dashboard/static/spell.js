// The page /spell. Its body's data-state is "setup", "starting", "running" or "finishing".

import { Speller } from "./p300.js";
import { keepConversation } from "./spell-conversation.js";
import { byId, say } from "./spell-dom.js";
import { chosen, demoText, field, form, keep, setPhrases, task, timing } from "./spell-form.js";
import { Grid, isCompletion, nameOf, PAUSE } from "./spell-grid.js";
import { holdScreen, releaseScreen } from "./spell-screen.js";
import { Signal } from "./spell-signal.js";
import { setCues, setText, text } from "./spell-text.js";
import { announce, checkVoice, speak } from "./spell-voice.js";

const REST_SECONDS = 30; // A person who selects "pause" may have no other way to go on.
const MARK_MS = 1200;
/** @type {Record<string, string>} */
const HINTS = {
  free: "Look at a letter or a word, and count its flashes.",
  board: "Look at a word, and count its flashes.",
  number: "Think of a number from 1 to 9, and count how often it appears.",
};

const ASLEEP = "Asleep. To wake it, look at the marked cell and count its flashes, then the next.";

const [speller, grid, signal] = [new Speller(), new Grid(), new Signal()];
const page = document.body.dataset;
const startButton = byId("start", HTMLButtonElement);
let service = "";
let canSpell = false;
let countdown = 0;
let run = newRun("");

/** @param {string} kind */
function newRun(kind) {
  /** @type {{cues: string[], selected: string[]}} */
  const symbols = { cues: [], selected: [] };
  return { kind, ...symbols, before: 0, secret: "", confidence: 0, began: performance.now() };
}

/** @param {"setup" | "starting" | "running" | "finishing"} state */
function setState(state) {
  page.state = state;
  startButton.disabled = !canSpell || state !== "setup";
  for (const part of document.querySelectorAll("[data-setup]")) {
    part.toggleAttribute("inert", state === "running");
  }
}

// Before a run

function preview() {
  say("problem", null);
  speller.preview({ ...task(), text: "A" });
}

const load = keepConversation(speller, () => {
  preview();
  if (page.state === "starting") start();
});

speller
  .on("hello", (hello) => {
    service = hello.service;
    document.body.toggleAttribute("data-demo", hello.demo);
    byId("dashboard", HTMLAnchorElement).href = `${service}/sessions`;
    preview();
  })
  .on("preview", (board) => {
    if (page.state === "running") return;
    grid.setRows(board.grid);
    grid.setOffers(board.offers);
  })
  .on("cap", (cap) => {
    signal.setCap(cap);
    say("notice", null);
    say("about", `${cap.electrodes.length} electrodes at ${Math.round(cap.sfreq)} Hz`);
  })
  .on("trace", ({ points }) => signal.add(points))
  .on("quality", ({ channels }) => signal.setQuality(channels))
  .on("hold", ({ reason }) => {
    canSpell = reason === null;
    startButton.disabled = !canSpell || page.state !== "setup";
    document.body.toggleAttribute("data-live", canSpell);
    say("absent", reason);
    if (reason) signal.setQuality([]);
  })
  .on("notice", ({ detail }) => say(page.state === "running" ? "aside" : "notice", detail))
  .on("error", ({ detail }) => {
    if (page.state === "starting" || page.state === "finishing") leaveStage();
    if (page.state === "running") say("aside", detail);
    byId("calibrate", HTMLButtonElement).disabled = false;
    say("problem", detail);
  });

form.addEventListener("change", (event) => {
  const { name } = /** @type {HTMLInputElement} */ (event.target);
  if (["kind", "words", "language", "language_text"].includes(name)) preview();
  if (name === "language") checkVoice();
  if (name === "subject" && chosen("model").startsWith("personal-")) field("model").value = "";
  keep();
});
form.addEventListener("submit", (event) => event.preventDefault()); // Enter starts no flashing.

startButton.onclick = () => {
  run = { ...newRun(chosen("kind")), secret: demoText() };
  for (const id of ["problem", "notice", "calibration"]) say(id, null);
  byId("result").hidden = true;
  setState("starting");
  holdScreen(field("fullscreen").checked, {
    leaving: () => speller.pause(),
    left: (byEscape) => (byEscape ? stop() : setPaused("paused" in page)),
  });
  // A run must not start with the phrases of the person who was named before.
  if ("loading" in page) load();
  else start();
};

function start() {
  speller.start(
    { ...task(), bad_channels: [...signal.leftOut], demo_text: run.secret },
    { ...timing(), light: (symbols) => grid.mark("data-lit", symbols) },
  );
}

// During a run

/** @param {import("./p300.js").State} state */
function show(state) {
  setText(state.text);
  setCues(run.cues, run.selected);
  grid.setRows(state.grid);
  grid.setOffers(state.offers);
  grid.mark("data-wakes", [state.wakes]);
  document.body.toggleAttribute("data-asleep", state.wakes !== null);
  byId("sure", HTMLProgressElement).value = 0;
  say("hint", state.wakes ? ASLEEP : hint(state.cue));
  say("aside", null);
}

/** @param {?string} cue */
function hint(cue) {
  const score = run.selected.length ? ` ${rightSoFar()} so far.` : "";
  return cue ? `Look at ${nameOf(cue)}, and count its flashes.${score}` : HINTS[run.kind];
}

function rightSoFar() {
  const right = run.selected.filter((symbol, n) => symbol === run.cues[n]).length;
  return `${right} of ${run.selected.length} right`;
}

/**
 * Outline a cell for a moment, so that it is plain again when the flashing goes on.
 *
 * @param {"data-cue" | "data-selected"} attribute
 * @param {?string} symbol
 * @param {number} milliseconds
 */
function outline(attribute, symbol, milliseconds) {
  grid.mark(attribute, [symbol]);
  setTimeout(() => grid.mark(attribute, []), milliseconds);
}

/** @param {number} seconds */
function rest(seconds) {
  speller.pause(`Resting. Flashing goes on in ${seconds} s.`);
  countdown = setTimeout(() => (seconds > 1 ? rest(seconds - 1) : setPaused(false)), 1000);
}

/** @param {boolean} paused */
function setPaused(paused) {
  clearTimeout(countdown);
  document.body.toggleAttribute("data-paused", paused);
  byId("pause").textContent = paused ? "Continue" : "Pause";
  if (paused) speller.pause("Paused. Press the space bar to go on.");
  else speller.resume();
}

/** @param {boolean} large */
function holdWhileLarge(large) {
  if (large) speller.pause("");
  else if (!("paused" in page)) speller.resume();
}

function stop() {
  if (page.state !== "running" && page.state !== "starting") return;
  speller.finish();
  leaveStage();
  setState("finishing");
}

function leaveStage() {
  setPaused(false);
  setState("setup");
  say("held", null);
  grid.mark("data-looked-at", []);
  document.body.removeAttribute("data-asleep");
  releaseScreen();
}

speller
  .on("started", (started) => {
    if (page.state !== "starting") return;
    run.cues = started.cues;
    run.before = started.text.length;
    setState("running");
    show(started);
    outline("data-cue", started.cue, 1.5 * MARK_MS);
  })
  .on("progress", ({ confidence }) => {
    byId("sure", HTMLProgressElement).value = confidence;
  })
  .on("selected", (selected) => {
    if (selected.symbol === null) return page.state === "running" && show(selected);
    const grew = selected.text.length > text().length;
    run.selected.push(selected.symbol);
    run.confidence = selected.confidence;
    show(selected);
    if (selected.cue) outline("data-cue", selected.cue, 1.5 * MARK_MS);
    // A completion's cell shows another word by now.
    else if (!isCompletion(selected.symbol)) outline("data-selected", selected.symbol, MARK_MS);
    if (selected.symbol === "<save>") setPhrases(selected.phrases);
    if (selected.spoken) announce(selected.spoken, holdWhileLarge);
    else if (field("speak").checked && grew) {
      if (run.kind === "board") speak(selected.symbol);
      else if (text().endsWith(" ")) speak(text().trim().split(" ").pop() ?? "");
    }
    if (selected.symbol === PAUSE && page.state === "running") {
      setPaused(true);
      rest(REST_SECONDS);
    }
  })
  .on("paused", ({ reason }) => {
    const waits = reason && !("paused" in page) ? " Spelling goes on by itself afterwards." : "";
    say("held", reason && (waits ? `Paused. ${reason}${waits}` : reason));
  })
  .on("finished", ({ session }) => {
    leaveStage();
    if (session) showResult(session);
    else say("problem", "The run was cut short. Its text is above.");
    speller.preview({ ...task(), text: "A" });
  });

byId("speak").onclick = () => announce(text().trim(), holdWhileLarge);
byId("stop").onclick = stop;
byId("pause").onclick = () => setPaused(!("paused" in page));
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") stop();
  if (event.key === " " && page.state === "running") {
    event.preventDefault();
    if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
    if (!event.repeat) setPaused(!("paused" in page));
  }
});

// The click on Start leaves the pointer on some cell. That one counts once the pointer has left it.
/** @type {?EventTarget | undefined} */
let begunOn;
speller.on("started", () => {
  begunOn = undefined;
});
let pointer = "";
document.addEventListener("pointermove", (event) => {
  const before = pointer;
  pointer = `${event.screenX} ${event.screenY}`; // A page that changes under it moves no pointer.
  if (!("demo" in page) || page.state !== "running" || pointer === before) return;
  if (begunOn === undefined) begunOn = event.target;
  if (begunOn === event.target) return;
  begunOn = null;
  const cell = event.target instanceof HTMLElement ? event.target : null;
  const symbol = cell?.dataset.symbol ?? null;
  const wasLooking = document.querySelector("[data-looked-at]");
  if (run.kind === "number" || cell === wasLooking || !(symbol || wasLooking)) return;
  grid.mark("data-looked-at", [symbol]);
  speller.look(symbol);
});

// After a run

/** @param {any} session */
function showResult(session) {
  const minutes = (performance.now() - run.began) / 60_000;
  const typed = Math.max(0, text().length - run.before);
  const secret = "demo" in page ? ` The simulated person thought of ${run.secret}.` : "";
  /** @type {Record<string, string>} */
  const outcomes = {
    free: `${typed} characters, at ${(typed / minutes).toFixed(1)} a minute.`,
    board: `${run.selected.length} selected in ${Math.round(60 * minutes)} s.`,
    copy: `${rightSoFar()}.`,
    number: `Your number is ${text()}, with ${Math.floor(100 * run.confidence)}% certainty.${secret}`,
  };
  say("outcome", run.selected.length ? outcomes[run.kind] : "Nothing was typed.");
  byId("session", HTMLAnchorElement).href = `${service}/sessions/${session.id}`;
  byId("calibrate").hidden = run.kind !== "copy" || !run.selected.length;
  byId("calibrate", HTMLButtonElement).disabled = false;
  byId("result").hidden = false;
  setCues([], []);
}

byId("calibrate").onclick = () => {
  byId("calibrate", HTMLButtonElement).disabled = true;
  say("problem", null);
  speller.calibrate();
};
speller.on("calibration", ({ job }) => {
  if (job.model) {
    field("model").value = `${job.model.name}:${job.model.version}`;
    keep();
    byId("calibrate").hidden = true;
    say("calibration", `Calibrated. The next run uses ${field("model").value}.`);
  } else if (job.finished_at) {
    say("calibration", null);
    say("problem", job.error ?? "The calibration was cancelled.");
  } else say("calibration", `Calibrating… ${Math.round(100 * job.progress)}%`);
});

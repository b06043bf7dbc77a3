// The choices before a run: the task that they make, and how the grid looks.

import { byId } from "./spell-dom.js";

const STORE = "p300.spell";
// What is kept for the next visit. Nothing personal is, since labs share their computers.
const KEPT = ["size", "speed", "contrast", "groups", "stop_at", "fullscreen", "speak"];
/** @type {Record<string, {interval: number, duration: number}>} */
const SPEEDS = {
  slow: { interval: 300, duration: 150 },
  normal: { interval: 183, duration: 100 },
  fast: { interval: 133, duration: 67 },
};

export const form = byId("choices", HTMLFormElement);

/** @param {string} name */
export function field(name) {
  return /** @type {HTMLInputElement} */ (form.elements.namedItem(name));
}

/** @param {string} name */
export function chosen(name) {
  return field(name).value.trim();
}

export function task() {
  const [kind, language] = [chosen("kind"), chosen("language")];
  const words = [...new Set(chosen("words").split(/\s*[\n,]\s*/))].filter(Boolean);
  return {
    kind,
    text: chosen("text"),
    words: kind === "board" ? words : [],
    groups: chosen("groups"),
    language: language === "en" ? "en" : null,
    language_text: (language === "own" && chosen("language_text")) || null,
    stop_at: Number(chosen("stop_at")),
    subject: chosen("subject") || null,
    remember: field("remember").checked,
    model: (kind !== "number" && chosen("model")) || null,
  };
}

/** What the simulated person sets out to select. */
export function demoText() {
  const { kind, words } = task();
  if (kind === "number") return `${1 + Math.floor(Math.random() * 9)}`;
  return kind === "board" ? words[0] : kind === "free" ? chosen("demo_text") : "";
}

export function timing() {
  // Guess the number keeps the pace at which its models were trained.
  return chosen("kind") === "number" ? { interval: 1500, duration: 1000 } : SPEEDS[chosen("speed")];
}

/** Let the page's style follow the choices. */
function apply() {
  for (const name of ["kind", "language", "size", "contrast"]) {
    document.body.dataset[name] = chosen(name);
  }
}

function keep() {
  const kept = KEPT.map(field).map((f) => [f.name, f.type === "checkbox" ? f.checked : f.value]);
  localStorage.setItem(STORE, JSON.stringify(Object.fromEntries(kept)));
}

function restore() {
  const kept = JSON.parse(localStorage.getItem(STORE) ?? "{}");
  for (const input of KEPT.filter((name) => name in kept).map(field)) {
    const usual = input.value;
    if (input.type === "checkbox") input.checked = kept[input.name];
    else input.value = kept[input.name];
    input.value ||= usual; // That option may be gone.
  }
}

form.addEventListener("change", apply);
try {
  restore();
  form.addEventListener("change", keep);
} catch {
  // A browser that keeps nothing starts from the usual choices.
}
apply();

// The choices before a run: the task that they make, and how the grid looks.

import { byId } from "./spell-dom.js";

const STORE = "p300.spell";
const GUEST = "p300.guest";
// What the browser keeps for the next visit. Labs share their computers, so what a person has
// written is kept on the server.
const KEPT = [
  ...["size", "speed", "contrast", "groups", "stop_at", "fullscreen", "speak"],
  ...["subject", "remember", "language", "model"],
];
const SURE = 0.95; // for the tasks that cannot choose how sure to be
let guest = crypto.randomUUID().toString();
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

/** Whether the task goes on with the person's text. */
export function converses() {
  return ["free", "board"].includes(chosen("kind"));
}

/** @returns {[string, ?string]} Its name and subject. Without one, it belongs to this browser. */
export function conversation() {
  return chosen("subject") ? ["speller", chosen("subject")] : [guest, null];
}

/** One on each line, or all on one line with commas between them. */
export function phrases() {
  const between = field("words").value.includes("\n") ? "\n" : ",";
  const listed = chosen("words").split(between);
  return [...new Set(listed.map((phrase) => phrase.trim().replace(/\s+/g, " ")))].filter(Boolean);
}

/** @param {?string[]} saved Null for a person who has saved none yet. */
export function setPhrases(saved) {
  field("words").value =
    saved?.map((phrase) => `${phrase}\n`).join("") ?? field("words").defaultValue;
}

export function task() {
  const [kind, language] = [chosen("kind"), chosen("language")];
  const [name, subject] = conversation();
  return {
    kind,
    text: chosen("text"),
    words: converses() ? phrases() : [],
    conversation: converses() ? name : null,
    groups: chosen("groups"),
    language: ["own", "none"].includes(language) ? null : language,
    language_text: (language === "own" && chosen("language_text")) || null,
    stop_at: Number(chosen("stop_at")) || (kind === "free" ? null : SURE),
    subject,
    remember: field("remember").checked && subject !== null,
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
  document.body.toggleAttribute("data-named", Boolean(chosen("subject")));
}

export function keep() {
  const kept = KEPT.map(field).map((f) => [f.name, f.type === "checkbox" ? f.checked : f.value]);
  try {
    localStorage.setItem(STORE, JSON.stringify(Object.fromEntries(kept)));
  } catch {
    // A browser that keeps nothing starts from the usual choices.
  }
}

function restore() {
  const kept = JSON.parse(localStorage.getItem(STORE) ?? "{}");
  if (!("remember" in kept) && kept.stop_at === "0.95") delete kept.stop_at; // 0.2.0's default
  guest = localStorage.getItem(GUEST) ?? guest;
  localStorage.setItem(GUEST, guest);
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
} catch {
  // As above.
}
apply();

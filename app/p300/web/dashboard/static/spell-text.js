// The typed text: showing and copying it.

import { byId, element, say } from "./spell-dom.js";

const typed = byId("typed");

export function text() {
  return typed.textContent ?? "";
}

/**
 * @param {string} value
 * @param {boolean} [cleared] Whether an earlier text can be brought back.
 */
export function setText(value, cleared = false) {
  typed.textContent = value;
  showEnd();
  for (const id of ["copy", "speak"]) byId(id, HTMLButtonElement).disabled = !value;
  byId("clear", HTMLButtonElement).disabled = !value && !cleared;
  byId("clear").textContent = cleared ? "Undo" : "Clear";
}

function showEnd() {
  typed.scrollTop = typed.scrollHeight;
}

new ResizeObserver(showEnd).observe(typed);

/**
 * Show the text to copy, with what was right, what was wrong, and what comes next.
 *
 * @param {string[]} cues
 * @param {string[]} selected
 */
export function setCues(cues, selected) {
  const letters = cues.map((cue, n) => {
    const state = n === selected.length ? "next" : selected[n] === cue ? "right" : "wrong";
    return element("span", cue === "_" ? "␣" : cue, n > selected.length ? "" : state);
  });
  byId("cues").replaceChildren(...letters);
  byId("cues").hidden = !cues.length;
  letters[selected.length]?.scrollIntoView({ block: "nearest", inline: "center" });
}

byId("copy").onclick = async () => {
  const button = byId("copy");
  try {
    await navigator.clipboard.writeText(text().trim());
    button.textContent = "Copied";
    setTimeout(() => button.replaceChildren("Copy"), 1500);
  } catch {
    getSelection()?.selectAllChildren(typed);
    say("problem", "The browser does not allow copying. The text is selected: press Ctrl+C.");
  }
};

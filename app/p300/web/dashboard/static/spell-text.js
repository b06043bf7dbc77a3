// The typed text: showing, copying and speaking it.

import { byId, element, say } from "./spell-dom.js";

const typed = byId("typed");

export function text() {
  return typed.textContent ?? "";
}

/** @param {string} value */
export function setText(value) {
  typed.textContent = value;
  typed.scrollLeft = typed.scrollWidth;
  for (const id of ["copy", "speak", "clear"]) byId(id, HTMLButtonElement).disabled = !value;
}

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

/** @param {string} words */
export function speak(words) {
  // Some voices send the text to their maker's servers.
  const own = speechSynthesis.getVoices().filter((voice) => voice.localService);
  const language = navigator.language.slice(0, 2);
  const speech = new SpeechSynthesisUtterance(words.toLowerCase()); // Capitals get spelled out.
  speech.voice =
    own.find((v) => v.default) ?? own.find((v) => v.lang.startsWith(language)) ?? own[0];
  speech.onerror = () => say("problem", "This browser has no voice. Install one in the system.");
  speechSynthesis.speak(speech);
}

byId("speak").onclick = () => speak(text());
byId("clear").onclick = () => setText("");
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

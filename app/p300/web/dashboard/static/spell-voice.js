// Says what the person wrote. Some voices send the text to their maker's servers, so it uses only
// those on this machine.

import { byId, say } from "./spell-dom.js";
import { chosen } from "./spell-form.js";

const NO_VOICE = "This machine has no voice for this language, so sentences are shown large.";
const synthesis = /** @type {SpeechSynthesis | undefined} */ (window.speechSynthesis);
/** @type {Record<string, string[]>} What systems call the languages that they name otherwise. */
const TAGS = { sh: ["hr", "bs", "sr"], nb: ["nb", "no"], fil: ["fil", "tl"] };
let shrinking = 0;

function voice() {
  const own = synthesis?.getVoices().filter((each) => each.localService) ?? [];
  const language = chosen("language");
  const tags = TAGS[language] ?? [language];
  const isKnown = !["own", "none"].includes(language);
  const fitting = own.filter((each) => !isKnown || tags.includes(each.lang.split(/[-_]/)[0]));
  return fitting.find((each) => each.default) ?? fitting.at(0);
}

/**
 * @param {string} words
 * @param {() => void} [otherwise] Called if they cannot be spoken.
 */
export function speak(words, otherwise = () => {}) {
  const own = voice();
  if (!own) return otherwise();
  const speech = new SpeechSynthesisUtterance(words);
  speech.voice = own;
  speech.lang = own.lang;
  speech.onerror = otherwise;
  synthesis?.speak(speech);
}

/**
 * Speak a sentence, or else show it large for as long as it takes to read. It then stays, small.
 *
 * @param {string} sentence
 * @param {(large: boolean) => void} [onLarge] While it is large, it hides the grid.
 */
export function announce(sentence, onLarge = () => {}) {
  const spoken = byId("spoken");
  spoken.textContent = spoken.dataset.spoken = sentence;
  speak(sentence, () => {
    /** @param {boolean} large */
    const setLarge = (large) => {
      document.body.toggleAttribute("data-mute", large);
      onLarge(large);
    };
    byId("stage").style.setProperty("--spoken", `${sentence.length}`);
    setLarge(true);
    clearTimeout(shrinking);
    shrinking = setTimeout(() => setLarge(false), 3000 + 60 * sentence.length);
  });
}

export function forgetSpoken() {
  byId("spoken").textContent = byId("spoken").dataset.spoken = "";
}

export function checkVoice() {
  say("voice", voice() ? null : NO_VOICE);
}

synthesis?.addEventListener?.("voiceschanged", checkVoice);
checkVoice();

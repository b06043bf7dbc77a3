// Between runs: fetches the person's text and phrases from the server, and saves changes to them.

import { byId } from "./spell-dom.js";
import { chosen, conversation, converses, field, form, phrases, setPhrases } from "./spell-form.js";
import { setText, text } from "./spell-text.js";
import { forgetSpoken } from "./spell-voice.js";

/**
 * @param {import("./p300.js").Speller} speller
 * @param {() => void} onLoaded Called once the form holds the named person's phrases. Until then,
 *   the body has data-loading.
 * @returns A function that asks for them again.
 */
export function keepConversation(speller, onLoaded) {
  let edited = false; // since another person was named, so that the form is newer than the answer
  /** @param {Parameters<typeof speller.conversation>[2]} [changes] */
  const ask = (changes) => speller.conversation(...conversation(), changes);

  speller
    .on("hello", () => ask())
    .on("finished", () => converses() && ask())
    .on("conversation", (kept) => {
      if (kept.subject !== conversation()[1]) return;
      if (converses() && document.body.dataset.state !== "running")
        setText(kept.text, kept.cleared);
      if (!("loading" in document.body.dataset)) return;
      if (!edited) {
        setPhrases(kept.phrases);
        field("language_text").value = kept.language_text ?? "";
      }
      document.body.removeAttribute("data-loading");
      onLoaded();
    });

  form.addEventListener("input", ({ target }) => {
    edited ||= target === field("words") || target === field("language_text");
  });
  form.addEventListener("change", (event) => {
    const { name } = /** @type {HTMLInputElement} */ (event.target);
    if (name === "words") ask({ phrases: phrases() });
    if (name === "language_text") ask({ language_text: chosen(name) || null });
    if (name === "subject") {
      edited = false;
      document.body.toggleAttribute("data-loading", true);
      forgetSpoken();
    }
    if (name === "subject" || name === "kind") {
      setText("");
      ask();
    }
  });
  byId("clear").onclick = () => (converses() ? ask({ edit: text() ? "\n" : "\b" }) : setText(""));
  return ask;
}

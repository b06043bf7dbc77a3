// The grid of symbols.

import { byId, element } from "./spell-dom.js";

export const PAUSE = "<pause>";
/** @type {Record<string, string>} */
const KEYS = {
  _: "space",
  "⌫": "backspace",
  [PAUSE]: "pause",
  "<speak>": "speak",
  "<sleep>": "sleep",
  "<delete word>": "delete word",
  "<clear>": "clear all",
  "<signs>": "123 , !",
  "<letters>": "letters",
  "<phrases>": "phrases",
  "<save>": "save my sentence",
  "<wake 1>": "wake",
  "<wake 2>": "wake",
};

export class Grid {
  /** @type {Map<string, HTMLElement>} */
  #cells = new Map();
  #layout = "";
  #element = byId("grid");

  /** @param {string[][]} rows */
  setRows(rows) {
    if (JSON.stringify(rows) === this.#layout) return;
    this.#layout = JSON.stringify(rows);
    this.#cells = new Map(rows.flat().map((symbol) => [symbol, cell(symbol)]));
    for (const [first] of rows) this.#cells.get(first)?.style.setProperty("grid-column-start", "1");
    this.#element.replaceChildren(...this.#cells.values());
    this.#element.style.setProperty("--rows", `${rows.length}`);
    this.#element.style.setProperty("--columns", `${rows[0].length}`);
  }

  /** @param {Record<string, string>} offers The words to show in place of symbols. */
  setOffers(offers) {
    for (const [symbol, cell] of this.#cells) {
      const usual = isCompletion(symbol) ? "" : nameOf(symbol);
      write(cell, Object.hasOwn(offers, symbol) ? offers[symbol] : usual);
    }
  }

  /**
   * Give exactly these symbols' cells an attribute.
   *
   * @param {"data-lit" | "data-cue" | "data-selected" | "data-looked-at" | "data-wakes"} attribute
   * @param {(string | null)[]} symbols
   */
  mark(attribute, symbols) {
    for (const [symbol, cell] of this.#cells) {
      cell.toggleAttribute(attribute, symbols.includes(symbol));
    }
  }
}

/** @param {string} symbol How a sentence should call it. */
export function nameOf(symbol) {
  return Object.hasOwn(KEYS, symbol) ? KEYS[symbol] : symbol;
}

/** @param {string} symbol Whether it stands for a word or a phrase, which its cell shows. */
export function isCompletion(symbol) {
  return /^<(word|phrase) \d+>$/.test(symbol);
}

/** @param {string} symbol */
function cell(symbol) {
  const isKey = Object.hasOwn(KEYS, symbol);
  const made = element("div", "", isKey ? "key" : isCompletion(symbol) ? "word" : "");
  made.dataset.symbol = symbol;
  write(made, nameOf(symbol));
  return made;
}

/**
 * @param {HTMLElement} cell
 * @param {string} text
 */
function write(cell, text) {
  const inALine = Math.min(text.length / 2, 2.5 * Math.sqrt(text.length));
  const longest = Math.max(1, ...text.split(" ").map((word) => word.length), inALine);
  cell.textContent = text;
  cell.style.setProperty("--letters", `${longest}`);
}

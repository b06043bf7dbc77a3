// What the parts of /spell share.

/**
 * The element with this id, which the page must have.
 *
 * @template {Element} [Kind=HTMLElement]
 * @param {string} id
 * @param {new () => Kind} [kind]
 * @returns {Kind}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`The page lacks #${id}.`);
  return /** @type {any} */ (found);
}

/**
 * Show a text in an element, or hide the element if there is none.
 *
 * @param {string} id
 * @param {?string} text
 */
export function say(id, text) {
  const place = byId(id);
  if (place.textContent !== (text ?? "")) place.textContent = text; // Screen readers hear changes.
  place.hidden = !text;
}

/**
 * @param {string} tag
 * @param {string} text
 * @param {string} [className]
 */
export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

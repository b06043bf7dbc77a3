// What every page can ask for with data attributes.

import { part, send, submitting } from "./api.js";

// <form data-api="PUT /v1/things/{field}" data-then="/things/{id}" data-confirm="Sure?">
document.addEventListener("submit", (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (!form.dataset.api) return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  submitting(form, async () => {
    const [method, template] = form.dataset.api.split(" ");
    const multipart = form.enctype === "multipart/form-data";
    const fields = multipart ? {} : fieldsOf(form);
    const url = fill(template, fields);
    const json = Object.keys(fields).length ? fields : undefined;
    const answer = await send(method, url, multipart ? new FormData(form) : json);
    if (form.dataset.then) location.assign(fill(form.dataset.then, answer));
    else location.reload();
  });
});

function fieldsOf(form) {
  const fields = {};
  for (const input of form.querySelectorAll("[name]")) {
    const { name, value, dataset } = input;
    if (dataset.type === "list") {
      fields[name] ??= [];
      if (input.checked) fields[name].push(value);
    } else {
      fields[name] = dataset.type ? JSON.parse(value) : value || null;
    }
  }
  const needed = form.querySelector("[data-missing]");
  if (needed && !fields[needed.name].length) throw new Error(needed.dataset.missing);
  return fields;
}

/** Move the values that an address names out of `values` and into it. */
function fill(template, values) {
  return template.replace(/\{(\w+)\}/g, (_, name) => {
    const value = values[name];
    delete values[name];
    return encodeURIComponent(value);
  });
}

// <a data-part="/parts/..." data-into="id">: change one piece of the page, and keep the rest.
let wanted;
document.addEventListener("click", async (event) => {
  /** @type {HTMLAnchorElement} */
  const link = /** @type {Element} */ (event.target).closest("a[data-part]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const target = document.getElementById(link.dataset.into);
  wanted = link;
  delete target.dataset.later;
  target.setAttribute("aria-busy", "true");
  const html = await part(link.dataset.part).catch(() => null);
  if (wanted !== link) return;
  if (html === null) return location.assign(link.href); // The whole page can say what is wrong.
  target.innerHTML = html;
  target.removeAttribute("aria-busy");
  link.closest("ol").querySelector("[aria-current]")?.removeAttribute("aria-current");
  link.setAttribute("aria-current", "true");
  history.replaceState(null, "", link.href);
});

// <a href="..." data-whole> leads to this page with its slow pieces, each <div data-later="name">.
/** @type {?HTMLAnchorElement} */
const whole = document.querySelector("a[data-whole]");
if (whole) {
  part(whole.href).then(
    (html) => {
      const page = new DOMParser().parseFromString(html, "text/html");
      for (const piece of document.querySelectorAll("[data-later]")) {
        const name = piece.getAttribute("data-later");
        piece.innerHTML = page.querySelector(`[data-later="${name}"]`).innerHTML;
      }
    },
    (error) => whole.parentElement.append(` ${error.message}`),
  );
}

// <ol data-roving>: one tab stop for all its links, and arrow keys between them.
for (const list of document.querySelectorAll("[data-roving]")) {
  const links = [...list.querySelectorAll("a")];
  const stopAt = (stop) => {
    for (const link of links) link.tabIndex = link === stop ? 0 : -1;
  };
  stopAt(list.querySelector("[aria-current]"));
  list.addEventListener("focusin", (event) => stopAt(event.target));
  list.addEventListener("keydown", (/** @type {KeyboardEvent} */ event) => {
    const at = links.indexOf(/** @type {HTMLAnchorElement} */ (event.target));
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: links.length - 1 };
    const next = links[to[event.key]];
    if (!next || event.altKey || event.metaKey) return;
    event.preventDefault();
    next.focus();
  });
}

// The symbol whose waveform is drawn in bold, over the others.
document.addEventListener("change", (event) => {
  const input = /** @type {HTMLInputElement} */ (event.target);
  if (!input.closest(".picker")) return;
  for (const path of document.querySelectorAll("path.choice")) {
    const chosen = path.classList.contains(`choice-${input.value}`);
    if (path.classList.toggle("lead", chosen)) path.parentNode.append(path);
  }
});

// <details class="menu"> closes like a menu.
for (const menu of document.querySelectorAll("details")) {
  if (!menu.matches(".menu")) continue;
  const summary = menu.querySelector("summary");
  document.addEventListener("click", (event) => {
    if (!summary.contains(/** @type {Node} */ (event.target))) menu.open = false;
  });
  menu.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    menu.open = false;
    summary.focus();
  });
}

// <div data-poll="/parts/..." data-every="500"> keeps itself up to date. Its content says when to
// stop, with data-settled, or to load the page anew, with data-stale.
async function poll(element) {
  const offline = document.getElementById("offline");
  let shown;
  while (!element.querySelector("[data-settled]")) {
    const pause = offline.hidden ? Number(element.dataset.every) : 3000;
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (document.hidden) continue;
    try {
      const html = await part(element.dataset.poll);
      offline.hidden = true;
      const pressed = element.matches(":active"); // Replacing it would swallow the click.
      if (html !== shown && !pressed) {
        shown = html;
        replace(element, html);
      }
    } catch (error) {
      if (error.status === 404) return location.reload();
      offline.hidden = false;
    }
    if (element.querySelector("[data-stale]")) return location.reload();
  }
}

/** Keep the focus and what was scrolled, and tell a screen reader only what data-announce holds. */
function replace(element, html) {
  const focused = element.querySelector(":focus");
  const name = (e) => e.id || e.href;
  const scrolled = [...element.querySelectorAll("[id]")].map((e) => [
    e.id,
    e.scrollLeft,
    e.scrollTop,
  ]);
  element.innerHTML = html;
  for (const [id, left, top] of scrolled) document.getElementById(id)?.scrollTo(left, top);
  const twin =
    focused && [...element.querySelectorAll("[id], a")].find((e) => name(e) === name(focused));
  twin?.focus({ preventScroll: true });
  const news = element.querySelector("[data-announce]")?.textContent;
  const voice = document.getElementById("announcer");
  if (voice && news !== undefined && voice.textContent !== news) voice.textContent = news;
}

document.querySelectorAll("[data-poll]").forEach(poll);

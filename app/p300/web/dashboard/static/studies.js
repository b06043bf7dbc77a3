// Takes a dropped folder or zip, and sends its files under their paths as a study.

import { complain, send, submitting } from "./api.js";
import { hideProgress, onDrop, showProgress } from "./drop.js";

/** @type {(id: string) => any} */
const byId = (id) => document.getElementById(id);
const form = byId("study");
let chosen = []; // Pairs of a path and its file.
let suggestedTitle = "";

const hidden = (path) => path.split("/").some((name) => name.startsWith(".")); // such as .git

/** Every file in a dropped file or folder. A folder gives its entries a batch at a time. */
async function filesOf(entry) {
  if (hidden(entry.name)) return [];
  if (entry.isFile) {
    return [[entry.fullPath.slice(1), await new Promise((...ends) => entry.file(...ends))]];
  }
  const reader = entry.createReader();
  const found = [];
  for (;;) {
    const batch = await new Promise((...ends) => reader.readEntries(...ends));
    if (!batch.length) return found;
    found.push(...(await Promise.all(batch.map(filesOf))).flat());
  }
}

function choose(files) {
  chosen = files.filter(([path]) => !hidden(path));
  complain(byId("folder"), chosen.length ? "" : "That holds no files.");
  complain(form);
  const megabytes = chosen.reduce((sum, [, file]) => sum + file.size, 0) / 1e6;
  const count = `${chosen.length} file${chosen.length === 1 ? "" : "s"}`;
  byId("chosen").textContent = `${count}, ${megabytes.toFixed(1)} MB`;
  const tops = new Set(chosen.map(([path]) => path.split("/")[0].replace(/\.zip$/i, "")));
  const title = form.elements.name;
  if (title.value === suggestedTitle)
    title.value = suggestedTitle = tops.size === 1 ? [...tops][0] : "";
  form.querySelector("button.primary").focus();
}

async function drop(dropped) {
  const entries = [...dropped.items].map((item) => item.webkitGetAsEntry());
  const plain = [...dropped.files].map((file) => [file.name, file]);
  try {
    choose(entries.every(Boolean) ? (await Promise.all(entries.map(filesOf))).flat() : plain);
  } catch (error) {
    complain(byId("folder"), `The browser cannot read that (${error.name}). Drop a zip of it.`);
  }
}

function start(event) {
  event.preventDefault();
  submitting(form, async () => {
    if (!chosen.length) throw new Error("Add a folder or a zip first.");
    const body = new FormData(form);
    for (const [path, file] of chosen) body.append("files", file, path);
    showProgress(0);
    const sent = send("POST", "/v1/studies", body, showProgress);
    const study = await sent.finally(hideProgress);
    location.assign(`/studies/${study.id}`);
  });
}

if (form) {
  form.addEventListener("submit", start);
  byId("folder").addEventListener("change", ({ target }) => {
    choose([...target.files].map((file) => [file.webkitRelativePath || file.name, file]));
  });
  onDrop(drop);
}

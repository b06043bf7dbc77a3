// The first page: store the files, show what they hold, then classify the stored recording.

import { complain, part, send, submitting } from "./api.js";
import { hideProgress, onDrop, showProgress } from "./drop.js";

const FIRST_LABEL_CODE = 2 ** 32 - 4096; // For markers in words. No device sends such codes.

/** @type {(id: string) => any} */
const byId = (id) => document.getElementById(id);
const form = byId("classify");
let uploading = Promise.resolve();
let incomplete = []; // Files that were refused, perhaps because one of the set was missing.
let latest = []; // To read again with other options.
let paradigmChosen = false;
let exampleText; // It must not become the true text of the next recording.

const found = () => byId("found").querySelector("[data-recording]")?.dataset;
const stem = (file) => file.name.replace(/(_eeg|_events|_channels)?\.[^.]*$/, "");

function take(files) {
  if (files.length) uploading = uploading.then(() => upload(files));
  return uploading;
}

/** Another file's trigger channel or stream must not be asked of these. A rate can stay. */
function takeNew(files) {
  if (found()) {
    for (const field of byId("reading").querySelectorAll("input:not([name=sfreq])"))
      field.value = "";
  }
  return take(files);
}

async function upload(added) {
  const belongs = (file) =>
    added.some((other) => stem(other) === stem(file)) &&
    added.every((other) => other.name !== file.name && !other.name.endsWith(".zip"));
  const files = [...incomplete.filter(belongs), ...added];
  const body = new FormData();
  for (const file of files) body.append("files", file);
  for (const field of byId("reading").querySelectorAll("input")) body.set(field.name, field.value);
  latest = files;
  byId("read-again").disabled = false;
  complain(byId("upload"));
  complain(form);
  byId("found").replaceChildren();
  if (form.elements.expected.value === exampleText) form.elements.expected.value = "";
  exampleText = undefined;
  try {
    showProgress(0);
    const recording = await send("POST", "/v1/recordings", body, showProgress);
    byId("found").innerHTML = await part(`/parts/recordings/${recording.id}`);
    history.replaceState(null, "", `/?recording=${recording.id}`);
    showFound();
    if (!paradigmChosen || form.elements.paradigm.value === "file") choose(found().paradigm);
    incomplete = [];
  } catch (error) {
    incomplete = files.filter((file) => !file.name.endsWith(".zip"));
    history.replaceState(null, "", "/");
    complain(byId("upload"), error.message);
    if (error.message.includes("sfreq")) {
      byId("reading").open = true;
      byId("reading").querySelector("input").focus();
    }
  } finally {
    hideProgress();
  }
}

/** Offer the recording's markers for an oddball, and its own paradigm if it has one. */
function showFound() {
  byId("stimuli").replaceChildren(byId("stimuli-found")?.content.cloneNode(true) ?? "");
  form.querySelector("[value=file]").parentNode.hidden = found()?.paradigm !== "file";
}

function oddball() {
  const spec = { base: "oddball", targets: [], nontargets: [] };
  const labelled = [];
  for (const box of byId("stimuli").querySelectorAll(":checked")) {
    const { code, label } = box.closest("tr").dataset;
    const number = code ? Number(code) : FIRST_LABEL_CODE + labelled.length;
    if (!code) labelled.push([label, number]);
    spec[box.value].push(number);
  }
  if (!spec.targets.length || !spec.nontargets.length) {
    throw new Error("Tick at least one marker as a target, and one as a non-target.");
  }
  return { ...spec, markers: Object.fromEntries(labelled) };
}

function choose(name) {
  for (const radio of form.elements.paradigm) radio.checked = radio.value === name;
  showOwnFields();
}

function showOwnFields() {
  for (const fields of form.querySelectorAll("[data-for]")) {
    fields.hidden = fields.disabled = fields.dataset.for !== form.elements.paradigm.value;
  }
}

/** "1 2 5-7" gives [1, 2, 5, 6, 7]. */
function codesIn(id) {
  return byId(id)
    .value.split(/[\s,;]+/)
    .filter(Boolean)
    .flatMap((word) => {
      const [, first, last = first] = word.match(/^(\d{1,10})(?:[-–](\d{1,10}))?$/) ?? [];
      const length = Number(last) - Number(first) + 1;
      if (!(length >= 1 && length <= 1024)) {
        throw new Error(`“${word}” is not a code. Write numbers, such as 1 2 3, or a range: 1-6.`);
      }
      return Array.from({ length }, (_, index) => Number(first) + index);
    });
}

function ownGrid() {
  const lines = byId("grid")
    .value.split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  const grid = lines.map((line) => (/\s/.test(line) ? line.split(/\s+/) : [...line]));
  const [rows, columns, singles] = ["rows", "columns", "singles"].map(codesIn);
  if (Boolean(singles.length) === Boolean(rows.length || columns.length)) {
    throw new Error("Give either the codes of the rows and columns, or a code for each symbol.");
  }
  if (!singles.length) return { grid, rows, columns };
  const symbols = grid.flat();
  if (singles.length !== symbols.length || new Set(singles).size < symbols.length) {
    throw new Error(`The grid has ${symbols.length} symbols. Give as many different codes.`);
  }
  return { grid, flashes: Object.fromEntries(singles.map((code, i) => [code, [symbols[i]]])) };
}

function paradigm() {
  const name = form.elements.paradigm.value;
  const [repetitions, marker] = [
    byId("split-repetitions").value,
    byId("split-marker").value.trim(),
  ];
  if (repetitions && marker) {
    throw new Error("A symbol can end after some repetitions or at a marker. Give only one.");
  }
  const split = marker
    ? { marker }
    : repetitions
      ? { repetitions: Number(repetitions) }
      : undefined;
  if (name === "json") {
    if (split) throw new Error("Put the end of a symbol in the JSON, as its “split”.");
    return byId("json").value;
  }
  if (name === "file") {
    if (split) throw new Error("The file's own paradigm says where a symbol ends. Leave that out.");
    return "";
  }
  const own = { grid: ownGrid, oddball }[name];
  return JSON.stringify({ ...(own ? own() : { base: name }), split });
}

function classify(event) {
  event.preventDefault();
  const status = form.querySelector("[role=status]");
  submitting(form, async () => {
    await uploading;
    if (!found()) throw new Error("Add a recording first.");
    const body = new FormData(form);
    body.set("paradigm", paradigm());
    body.set("recording", found().recording);
    status.textContent = "Decoding…";
    const session = await send("POST", "/v1/classify", body).finally(() =>
      status.replaceChildren(),
    );
    location.assign(`/sessions/${session.id}`);
  });
}

async function tryExample() {
  const { paradigm: name, text } = byId("example").dataset;
  const response = await fetch("/simulated.zip").catch(() => null);
  if (!response?.ok) return complain(byId("upload"), "The example cannot be fetched. Try again.");
  await takeNew([new File([await response.blob()], "simulated.zip")]);
  if (!found()) return;
  choose(name);
  form.elements.expected.value = exampleText = text;
  form.querySelector("button.primary").focus();
}

function drop(dropped) {
  if ([...dropped.items].some((item) => item.webkitGetAsEntry()?.isDirectory)) {
    return complain(byId("upload"), "That is a folder. Drop the files in it, or a zip of it.");
  }
  takeNew([...dropped.files]);
}

if (form) {
  form.addEventListener("submit", classify);
  form.querySelector(".options").addEventListener("change", () => {
    paradigmChosen = true;
    showOwnFields();
  });
  byId("stimuli").addEventListener("change", ({ target }) => {
    for (const box of target.closest("tr").querySelectorAll("input"))
      box.checked &&= box === target;
  });
  byId("read-again").addEventListener("click", () => take(latest));
  byId("reading").addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.matches("input")) take(latest);
  });
  byId("example").addEventListener("click", tryExample);
  byId("files").addEventListener("change", (event) => {
    takeNew([...event.target.files]);
    event.target.value = ""; // So that choosing the same files again is a change too.
  });
  onDrop(drop);
  showFound();
  showOwnFields();
}

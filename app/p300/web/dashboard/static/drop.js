// The drop zone and the progress bar of a page that uploads files.

/** Take drops on the whole page, because a near miss would make the browser open the file. */
export function onDrop(take) {
  const zone = document.getElementById("drop").classList;
  for (const kind of ["dragover", "drop"]) {
    document.addEventListener(kind, (/** @type {DragEvent} */ event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.toggle("over", kind === "dragover");
      if (kind === "drop") take(event.dataTransfer);
    });
  }
  document.addEventListener("dragleave", () => zone.remove("over"));
}

export function showProgress(share) {
  const label = document.getElementById("sending");
  const progress = /** @type {HTMLProgressElement} */ (label.previousElementSibling);
  label.parentElement.hidden = false;
  if (share < 1) progress.value = share;
  else progress.removeAttribute("value");
  label.textContent = share < 1 ? `Uploading, ${Math.floor(share * 100)}%` : "Reading…";
}

export function hideProgress() {
  document.getElementById("sending").parentElement.hidden = true;
}

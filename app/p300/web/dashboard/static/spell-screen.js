// Has the screen to itself during a run.

const SETTLE_MS = 300;

/** @type {?AbortController} */
let held = null;

/**
 * Keep the screen awake, since a person who spells touches nothing, and fill it if asked to.
 *
 * @param {boolean} fill
 * @param {{leaving: () => void, left: (byEscape: boolean) => void}} listeners In full screen, the
 *   browser keeps Escape for itself. A change of tab ends it too, and shows only a moment later.
 */
export function holdScreen(fill, { leaving, left }) {
  held = new AbortController();
  const { signal } = held;
  const stayAwake = async () => {
    const lock = await navigator.wakeLock?.request("screen").catch(() => null);
    if (signal.aborted) lock?.release();
    else signal.addEventListener("abort", () => lock?.release());
  };
  const heedFullScreen = () => {
    if (document.fullscreenElement) return;
    leaving();
    setTimeout(() => signal.aborted || left(!document.hidden), SETTLE_MS);
  };
  document.addEventListener("visibilitychange", stayAwake, { signal }); // Hiding ends a lock.
  document.addEventListener("fullscreenchange", heedFullScreen, { signal });
  stayAwake();
  if (!fill) return;
  document.documentElement.requestFullscreen?.().then(
    () => signal.aborted && releaseScreen(), // The run may have been refused meanwhile.
    () => {},
  );
}

export function releaseScreen() {
  held?.abort();
  if (document.fullscreenElement) document.exitFullscreen().catch(() => {});
}

// Talks to the server. Every change goes through /v1, so roles and checks apply in one place.

const UNREACHABLE = "The server cannot be reached. Check the connection, and try again.";

export function signIn() {
  location.assign(`/sign-in?next=${encodeURIComponent(location.pathname + location.search)}`);
}

/** Send JSON or a FormData, and give the answer's JSON. A failure's message is fit to show. */
export function send(method, url, body, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest(); // fetch cannot tell how far an upload is.
    request.open(method, url);
    request.responseType = "json";
    if (onProgress) request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.onload = () => {
      if (request.status < 300) return resolve(request.response);
      if (request.status === 401) signIn();
      const fallback = `The server answered ${request.status} ${request.statusText}. Try again.`;
      reject(new Error(request.response?.detail ?? fallback));
    };
    if (body === undefined || body instanceof FormData) return request.send(body);
    request.setRequestHeader("Content-Type", "application/json");
    request.send(JSON.stringify(body));
  });
}

/** A piece of a page, as HTML that the server has escaped. A failure carries its status. */
export async function part(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(60_000) }).catch(() => {
    throw new Error(UNREACHABLE);
  });
  if (response.ok && !response.redirected) return response.text();
  const status = response.redirected ? 401 : response.status;
  if (status === 401) signIn();
  throw Object.assign(new Error(`The server answered ${status}. Reload the page.`), { status });
}

/** Show a message in the element's own .problem, or hide it. */
export function complain(element, message = "") {
  const place = element.querySelector(":scope > .problem");
  place.textContent = message;
  place.hidden = !message;
  if (message) place.scrollIntoView({ block: "nearest" });
}

/** Do a form's work, once at a time, and show what goes wrong. */
export async function submitting(form, work) {
  if (form.getAttribute("aria-busy")) return;
  form.setAttribute("aria-busy", "true");
  complain(form);
  try {
    await work();
  } catch (error) {
    complain(form, error.message);
  } finally {
    form.removeAttribute("aria-busy");
  }
}

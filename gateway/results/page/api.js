// Asking the hub. A refusal becomes an Error that holds the hub's own words, and its `status`.

/** A phone at the edge of its network may get neither an answer nor an error. */
const POST_TIMEOUT_MS = 15_000;
/** A long history takes a small hub a while. */
const GET_TIMEOUT_MS = 60_000;

async function ask(path, options, timeoutMs) {
  const answer = await fetch(path, { ...options, signal: AbortSignal.timeout?.(timeoutMs) }).catch(() => {
    throw new Error("The hub does not answer. Check that it is on, and try again.");
  });
  if (answer.status === 401) location.reload(); // The token was changed: this brings the sign-in form.
  if (!answer.ok) throw Object.assign(new Error(await answer.text()), { status: answer.status });
  return answer.json();
}

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  if (!given.length) return path;
  return `${path}?${new URLSearchParams(given)}`;
}

export const get = (path, query) => ask(address(path, query), {}, GET_TIMEOUT_MS);

export function post(path, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return ask(path, { method: "POST", headers, body: JSON.stringify(body) }, POST_TIMEOUT_MS);
}

/** Wrap an async function so that a slow, older call cannot draw over a newer one. */
export function latestOnly(load, draw, fail) {
  let newest = 0;
  return async () => {
    const turn = ++newest;
    try {
      const loaded = await load();
      if (turn === newest) draw(loaded);
    } catch (error) {
      if (turn === newest) fail(error);
    }
  };
}

// Asking the hub. A refusal becomes an Error that holds the hub's own words.

async function ask(path, options) {
  const answer = await fetch(path, options).catch(() => {
    throw new Error("The hub does not answer. Check that it is on, and try again.");
  });
  if (answer.status === 401) location.reload(); // the token was changed: this brings the sign-in form
  if (!answer.ok) throw new Error(await answer.text());
  return answer.json();
}

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export const get = (path, query) => ask(address(path, query));

export function post(path, body = {}) {
  return ask(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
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

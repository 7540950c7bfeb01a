// Requests to the server.

const token = new URLSearchParams(location.search).get("token") ?? "";
const POLL_SECONDS = 0.4;

// A parameter that is a list is written once for each of its values.
export function address(path, parameters = {}) {
  const pairs = Object.entries({ token, ...parameters }).flatMap(([name, value]) => [value].flat().map((x) => [name, x]));
  return `${path}?${new URLSearchParams(pairs)}`;
}

// Gets a route's JSON. While its work is under way, `onPending` is told how far that is.
export async function get(route, parameters, signal, onPending) {
  const waiting = onPending ? { wait: POLL_SECONDS } : {};
  for (;;) {
    let response, content;
    try {
      response = await fetch(address(`/api/${route}`, { ...parameters, ...waiting }), { signal });
      content = await response.json();
    } catch {
      signal?.throwIfAborted();
      throw new Error("the explorer does not answer. If it was stopped, run gsim explore again");
    }
    signal?.throwIfAborted();
    if (!response.ok) throw new Error(content.error);
    if (response.status !== 202) return content;
    onPending?.(content);
  }
}

// Runs one task at a time: a new one cancels the last, whose errors then no longer matter.
export function latestOnly(onError) {
  let controller;
  return async (task) => {
    controller?.abort();
    const { signal } = (controller = new AbortController());
    try {
      await task(signal);
    } catch (error) {
      if (!signal.aborted) onError(error);
    }
  };
}

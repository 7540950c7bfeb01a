// Asking about a node while the user only points at it. The server keeps the answers, so a click
// then finds them ready, even for a hub. One node at a time is asked about in this way.

import { get } from "./server.js";

const REST = 60; // A pointer that stays for fewer milliseconds is only passing.
let [timer, underWay] = [null, Promise.resolve()];

// With no argument, this only calls off what has not begun.
export function askAhead(questions) {
  clearTimeout(timer);
  timer = null;
  if (!questions) return;
  const own = (timer = setTimeout(async () => {
    await underWay;
    if (own !== timer) return;
    underWay = Promise.allSettled(questions().map((question) => get("top", question, null, () => {})));
  }, REST));
}

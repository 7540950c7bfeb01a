// Marking the answers that several measures give.

import { byId, counted } from "./dom.js";

export function markAgreement(columns) {
  const ready = columns.filter(({ results }) => results?.length);
  const votes = new Map();
  for (const { id } of ready.flatMap(({ results }) => results)) votes.set(id, (votes.get(id) ?? 0) + 1);

  for (const row of ready.flatMap(({ element }) => [...element.querySelectorAll("li")])) {
    const [count, badge] = [votes.get(row.dataset.node), row.querySelector(".votes")];
    row.dataset.agreed = count < 2 ? "none" : count < ready.length ? "some" : "all";
    badge.textContent = count > 1 ? `${count}/${ready.length}` : "";
    badge.ariaHidden = String(count < 2);
    badge.title = badge.ariaLabel = `Found by ${count} of ${counted(ready.length, "measure")}`;
  }

  const unanimous = [...votes.values()].filter((count) => count === ready.length).length;
  const all = ready.length === 2 ? "Both measures" : `All ${ready.length} measures`;
  const summary = unanimous ? `${all} agree on ${counted(unanimous, "node")}.` : "No node is found by every measure.";
  byId("agreement").textContent =
    ready.length > 1 ? `${summary} A badge says how many of them found a node.` : "";
}

// Pointing at an answer, or tabbing to it, lights it up in every column.
export function lightUpTwins(container) {
  const light = ({ type, target }) => {
    const node = type.endsWith("out") ? undefined : target.closest("li")?.dataset.node;
    for (const row of container.querySelectorAll("li")) row.classList.toggle("lit", row.dataset.node === node);
  };
  for (const type of ["mouseover", "mouseout", "focusin", "focusout"]) container.addEventListener(type, light);
}

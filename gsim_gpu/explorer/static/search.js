// The search box, which is a combobox with completions.

import { byId, edgesOf, html, nameOf, sentence } from "./dom.js";
import { get, latestOnly } from "./server.js";

// Gives a function that starts a search whose choice goes to `onChoice`, in place of being visited.
export function setUpSearch(page) {
  const [input, list] = [byId("search"), byId("completions")];
  const note = (text) => html("li", { class: "note", role: "option", "aria-disabled": "true" }, text);
  const run = latestOnly((error) => open([], note(sentence(error.message))));
  const usual = { prompt: input.placeholder, onChoice: (node) => page.visit(node) };
  let [found, active, searching, purpose] = [[], 0, null, usual];

  function open(nodes, ...items) {
    found = nodes;
    list.replaceChildren(...items);
    list.hidden = !items.length;
    input.setAttribute("aria-expanded", String(!list.hidden));
    activate(0);
  }

  function close() {
    run(() => {});
    open([]);
    input.placeholder = (purpose = usual).prompt;
  }

  function activate(at) {
    active = found.length ? (at + found.length) % found.length : 0;
    input.removeAttribute("aria-activedescendant");
    found.forEach((_, place) =>
      list.children[place].setAttribute("aria-selected", String(place === active)));
    if (!found.length) return;
    if (purpose === usual) page.expect(found[active]);
    input.setAttribute("aria-activedescendant", list.children[active].id);
    list.children[active].scrollIntoView({ block: "nearest" });
  }

  function choose(node) {
    const { onChoice } = purpose;
    input.value = "";
    close();
    onChoice(node);
  }

  const option = (node, at) =>
    html("li", { id: `completion-${at}`, role: "option", click: () => choose(node), pointermove: () => at === active || activate(at) },
      html("bdi", {}, nameOf(node)),
      html("small", {}, node.name && `${node.id} · `, edgesOf(node, page.graph.directed)));

  function search() {
    searching = run(async (signal) => {
      const { results } = await get("search", { q: input.value }, signal);
      open(results, ...(results.length ? results.map(option) : [note("No node matches.")]));
    });
  }

  input.addEventListener("input", search);
  input.addEventListener("click", search);
  input.addEventListener("blur", close);
  list.addEventListener("mousedown", (event) => event.preventDefault()); // The box keeps the focus.
  input.addEventListener("keydown", async (event) => {
    if (event.isComposing) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      if (list.hidden) search();
      else activate(active + (event.key === "ArrowDown" ? 1 : -1));
    } else if (event.key === "Enter") {
      event.preventDefault(); // Otherwise the key would also press whatever gets the focus next.
      if (list.hidden && input.value) search();
      await searching; // A quick typist presses Enter before the completions have come.
      if (found.length) choose(found[active]);
    } else if (event.key === "Escape") {
      close();
    }
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.ctrlKey || event.metaKey) return;
    if (event.target.matches("input:not([type=checkbox])")) return;
    event.preventDefault();
    input.focus();
  });
  return (prompt, onChoice) => {
    purpose = { prompt, onChoice };
    input.placeholder = prompt;
    input.focus();
  };
}

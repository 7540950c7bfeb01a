// The page as a whole, which turns each action into a new address and then shows that address.

import { lightUpTwins, markAgreement } from "./agreement.js";
import { askAhead } from "./ahead.js";
import { Column } from "./column.js";
import { byId, counted, edgesOf, html, nameOf, sentence } from "./dom.js";
import { setUpSearch } from "./search.js";
import { get, latestOnly } from "./server.js";
import { MOST_COLUMNS, linkTo, pageOf, questionOf, readState, viewOf } from "./state.js";
import { together } from "./together.js";
import { Why } from "./why.js";

const KS = ["5", "10", "20", "50", "100"];
const WORTH_ADDING = ["charge", "adamic_adar", "diffusion", "cosine", "jaccard", "ppr", "simrank"];

function showProblem(error) {
  byId("problem").textContent = sentence(error.message);
  byId("problem").hidden = false;
  byId("view").hidden = true;
}

class Page {
  constructor(graph) {
    this.graph = graph;
    this.columns = [];
    this.why = new Why(this);
    this.run = latestOnly(showProblem);
    const kinds = [graph.directed ? "directed" : "undirected", ...(graph.weighted ? ["weighted"] : [])];
    byId("graph-title").textContent = graph.title === "-" ? "standard input" : graph.title;
    byId("graph-facts").textContent =
      [counted(graph.nodes, "node"), counted(graph.edges, "edge"), ...kinds].join(" · ");
    byId("table").classList.toggle("wide", graph.has_names);
    byId("k").addEventListener("change", ({ target }) => this.go({ k: target.value }));
    byId("exclude").addEventListener("change", ({ target }) => this.go({ exclude: target.checked, other: null }));
    byId("add").addEventListener("click", () => this.addColumn());
    byId("as").addEventListener("change", ({ target }) => this.go({ view: target.value, other: null }));
    addEventListener("popstate", () => this.show());
    const searchFor = setUpSearch(this);
    byId("join").addEventListener("click", () => searchFor("Find a node to add to the set", (node) => this.join(node)));
    lightUpTwins(byId("columns"));
    history.replaceState(null, "", linkTo(readState(graph)));
    this.show();
  }

  go(changes) {
    const link = linkTo({ ...this.state, ...changes });
    if (link !== linkTo(this.state)) history.pushState(null, "", link);
    this.show();
  }

  visit(node) {
    askAhead();
    this.visited = node;
    this.go(pageOf(node));
    // What had the focus is about to be replaced.
    byId("node-name").focus({ preventScroll: true });
    if (byId("node-name").getBoundingClientRect().top < 0) scrollTo(0, 0);
  }

  join(node) {
    this.pick([this.state.node, ...this.state.others, node.id]);
  }

  // Makes the page that of a set of nodes, or of the one that is left.
  pick(ids) {
    const [node, ...others] = new Set(ids);
    this.go({ node, others, other: null });
    byId("join").focus({ preventScroll: true });
  }

  // Gives the attributes of a link to a node. With a key held, the browser opens it elsewhere.
  link(node) {
    const address = () => linkTo({ ...this.state, ...pageOf(node) });
    const point = ({ currentTarget }) => {
      currentTarget.setAttribute("href", address());
      this.expect(node);
    };
    const click = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
      event.preventDefault();
      this.visit(node);
    };
    return { href: address(), pointerenter: point, focus: point, pointerleave: () => askAhead(), click };
  }

  // The user may be about to visit this node.
  expect(node) {
    const state = () => ({ ...this.state, ...pageOf(node) });
    askAhead(() => this.state.columns
      .filter((_, at) => this.columns[at].results)
      .map((column) => questionOf(this.graph, state(), column)));
  }

  addColumn() {
    const { columns } = this.state;
    const measure = WORTH_ADDING.find((name) => columns.every((column) => column.measure !== name));
    this.go({ columns: [...columns, { measure, settings: {} }] });
    this.columns.at(-1).select.focus();
  }

  // A change of null removes the column.
  changeColumn(column, change) {
    const at = this.columns.indexOf(column);
    if (!change) this.columns.splice(at, 1)[0].remove();
    const columns = this.state.columns.toSpliced(at, 1, ...(change ? [change] : []));
    this.go({ columns, other: null });
    if (!change) byId("add").focus();
  }

  explain(column, other) {
    history.replaceState(null, "", linkTo({ ...this.state, other, column: this.columns.indexOf(column) }));
    this.show();
    const isBeside = getComputedStyle(byId("why")).position === "sticky";
    if (!isBeside) byId("why").scrollIntoView({ block: "nearest" });
  }

  show() {
    const before = this.state;
    const state = (this.state = readState(this.graph));
    const subject = (x) => JSON.stringify([x?.node, x?.others]);
    if (subject(state) !== subject(before)) this.run((signal) => this.showNodes(signal));
    const [isSet, recommends] = [state.others.length > 0, viewOf(this.graph, state) === "recommend"];
    byId("eyebrow").textContent = recommends ? "Recommended for" : isSet ? "Nodes closest to" : "Nodes most like";
    byId("as").value = viewOf(this.graph, state);
    byId("as").parentElement.hidden = isSet;
    byId("exclude").parentElement.hidden = isSet || recommends;
    byId("join").hidden = recommends;
    const ks = [...new Set([...KS, state.k])].sort((a, b) => a - b);
    if (ks.length !== byId("k").length || !KS.includes(state.k)) {
      byId("k").replaceChildren(...ks.map((k) => html("option", {}, k)));
    }
    byId("k").value = state.k;
    byId("exclude").checked = state.exclude;
    byId("add").disabled = state.columns.length >= MOST_COLUMNS;
    byId("table").style.setProperty("--count", state.columns.length);
    for (const extra of this.columns.splice(state.columns.length)) extra.remove();
    state.columns.forEach((column, at) => {
      if (!this.columns[at]) byId("columns").append((this.columns[at] = new Column(this)).element);
      this.columns[at].show(state, column);
    });
    if (this.columns.every((column) => column.results || column.isSlow)) this.columnChanged();
  }

  async showNodes(signal) {
    const ids = [this.state.node, ...this.state.others];
    const describe = (id) => (this.visited?.id === id ? this.visited : get("node", { node: id }, signal));
    const nodes = await together(Promise.all(ids.map(describe)));
    signal.throwIfAborted();
    const [node, isSet] = [nodes[0], nodes.length > 1];
    const [title, degree] = [isSet ? `These ${nodes.length} nodes` : nameOf(node), edgesOf(node, this.graph.directed)];
    const chip = (seed, at) =>
      html("span", { class: "seed" }, html("bdi", {}, nameOf(seed)),
        html("button", { type: "button", "aria-label": `Remove ${nameOf(seed)}`, click: () => this.pick(ids.toSpliced(at, 1)) }, "×"));
    document.title = `${title} · gsim explorer`;
    byId("node-name").replaceChildren(html("bdi", {}, title));
    byId("node-facts").replaceChildren(...(isSet ? nodes.map(chip) : [node.name ? `${node.id} · ${degree}` : degree]));
    byId("problem").hidden = true;
    byId("view").hidden = false;
  }

  columnChanged() {
    markAgreement(this.columns);
    // Unless the user chose an answer, the first one is explained. A slow fit is not waited for.
    let { other, column: at } = this.state;
    if (other === null || !this.columns[at]) {
      at = this.columns.findIndex((column) => column.results?.length || !(column.results || column.isSlow));
      if (at >= 0 && !this.columns[at].results) return;
      other = at < 0 ? null : this.columns[at].results[0].id;
    }
    this.columns.forEach(({ element }, place) => {
      for (const row of element.querySelectorAll("li")) {
        row.querySelector(".why").ariaPressed = String(place === at && row.dataset.node === other);
      }
    });
    this.why.show(other === null ? null : questionOf(this.graph, this.state, this.state.columns[at]), other);
  }
}

get("graph").then((graph) => new Page(graph), showProblem);

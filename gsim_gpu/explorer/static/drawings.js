// Small drawings of a few nodes. Each takes the server's `nodes`, and `edges` between their places
// with their `weights`.

import { nameOf, svg } from "./dom.js";
import { spreadOut } from "./layout.js";

const WIDTH = 340;
const ROW = 27;
const LETTER = 6.6; // This is about the width of a letter.

function shortened(node, room) {
  const [letters, most] = [[...nameOf(node)], Math.floor(room / LETTER)];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : letters.join("");
}

function weightText(weight) {
  const size = Math.abs(weight);
  return size >= 1e5 || (size && size < 0.01) ? weight.toExponential(0) : String(size < 10 ? Number(weight.toPrecision(2)) : Math.round(weight));
}

export class Artist {
  constructor(page, { nodes, edges, weights }) {
    this.page = page;
    this.nodes = nodes;
    this.edges = new Map(edges.map((ends, at) => [String(ends), weights[at]]));
  }

  canvas(height, description, ...parts) {
    const tip = { id: "tip", viewBox: "0 0 8 8", refX: 7, refY: 4, orient: "auto-start-reverse" };
    return svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "group", "aria-label": description },
      svg("marker", { ...tip, markerWidth: 8, markerHeight: 8, markerUnits: "userSpaceOnUse" },
        svg("path", { d: "M0 1 8 4 0 7z" })),
      ...parts);
  }

  // Draws the path `d` if the nodes at two places are linked, with arrows if the graph has them.
  edge(from, to, d, kind = "") {
    const [forth, back] = [this.edges.has(`${from},${to}`), this.edges.has(`${to},${from}`)];
    const arrow = (isThere) => isThere && this.page.graph.directed && "url(#tip)";
    const attributes = { d, class: `edge ${kind}`, "marker-end": arrow(forth), "marker-start": arrow(back) };
    return (forth || back) && svg("path", attributes);
  }

  // Writes the weight of the edge between two places, or of both if they differ by direction.
  weight(from, to, x, y, anchor, always = false) {
    const weights = [`${from},${to}`, `${to},${from}`].filter((ends) => this.edges.has(ends)).map((ends) => this.edges.get(ends));
    const text = [...new Set(weights.map(weightText))].join(" / ");
    return (always || this.page.graph.weighted) && svg("text", { x, y, class: "weight", "text-anchor": anchor }, text);
  }

  node(at, kind, ...shapes) {
    const node = this.nodes[at];
    return svg("a", { ...this.page.link(node), class: kind }, svg("title", {}, nameOf(node)), ...shapes);
  }

  dot(at, kind, x, y, leftwards = false) {
    const label = { x: x + (leftwards ? -15 : 15), y, "text-anchor": leftwards ? "end" : "start" };
    return this.node(at, kind, svg("circle", { cx: x, cy: y, r: kind ? 8 : 5 }),
      svg("text", label, shortened(this.nodes[at], WIDTH - 70)));
  }

  // The source is at the top, the answer at the bottom, and each shared neighbour on a row between.
  shared(isOfVotes = false) {
    const last = this.nodes.length - 1;
    const isLinked = this.edges.has(`0,${last}`) || this.edges.has(`${last},0`);
    const [left, right, top, half] = [12, WIDTH - 12, 12, 100];
    const bottom = top + ROW * (last + isLinked) + 20;
    const [from, to] = [(y) => `M${left} ${top + 9}V${y - 14}q0 14 14 14`, `q14 0 14 14V${bottom - 9}`];
    const parts = [];
    if (isLinked) {
      const y = top + ROW + 10;
      parts.push(this.edge(0, last, `${from(y)}H${right - 14}${to}`, "direct"),
        svg("text", { x: WIDTH / 2, y, class: "caption", "text-anchor": "middle" }, "a direct edge"),
        this.weight(0, last, left + 8, y - 8, "start"));
    }
    for (let at = 1; at < last; at++) {
      const [y, text] = [top + ROW * (at + isLinked) + 10, shortened(this.nodes[at], 2 * half)];
      const reach = Math.max((LETTER * [...text].length) / 2 + 12, 30);
      parts.push(
        this.edge(0, at, `${from(y)}H${WIDTH / 2 - reach}`),
        this.edge(at, last, `M${WIDTH / 2 + reach} ${y}H${right - 14}${to}`, isOfVotes ? "direct" : ""),
        this.weight(0, at, left + 8, y - 8, "start"),
        this.weight(at, last, right - 8, y - 8, "end", isOfVotes),
        this.node(at, "", svg("rect", { x: WIDTH / 2 - reach, y: y - 10.5, width: 2 * reach, height: 21, rx: 10.5 }),
          svg("text", { x: WIDTH / 2, y, "text-anchor": "middle" }, text)));
    }
    return this.canvas(bottom + 12, isOfVotes ? "The neighbours that the answer is like" : "The pair, and the neighbours that they share",
      this.dot(0, "source", left, top), parts, this.dot(last, "answer", right, bottom, true));
  }

  // The same, but a row leads on to the answer by its similarity, and not by an edge.
  votes() {
    return this.shared(true);
  }

  path() {
    const [x, last, y] = [12, this.nodes.length - 1, (at) => 12 + 44 * at];
    const parts = this.nodes.flatMap((_, at) => [
      at > 0 && this.edge(at - 1, at, `M${x} ${y(at - 1) + 9}V${y(at) - 9}`),
      at > 0 && this.weight(at - 1, at, x + 7, y(at) - 22, "start"),
      this.dot(at, at === 0 ? "source" : at === last ? "answer" : "", x, y(at)),
    ]);
    return this.canvas(y(last) + 12, "A shortest path between the pair", parts);
  }

  // A node's size shows its score. Names go to the best nodes, wherever there is room for one.
  core(scores, answer) {
    const height = Math.min(120 + 12 * this.nodes.length, 340);
    const pairs = [...this.edges.keys()].map((text) => text.split(",").map(Number));
    const lines = pairs.filter(([u, v]) => u < v || (u > v && !this.edges.has(`${v},${u}`)));
    const places = spreadOut(this.nodes.length, lines, WIDTH, height);
    const best = Math.max(...scores.slice(1)) || 1;
    const kinds = this.nodes.map((node, at) => (at === 0 ? "source" : node.id === answer ? "answer" : ""));
    const radii = scores.map((score, at) => (kinds[at] ? 8 : 3 + 4 * Math.sqrt(score / best)));
    const edges = lines.map(([u, v]) => {
      const [a, b] = [places[u], places[v]];
      const share = (radii[v] + 1) / (Math.hypot(b.x - a.x, b.y - a.y) || 1);
      return this.edge(u, v, `M${a.x} ${a.y}L${b.x + (a.x - b.x) * share} ${b.y + (a.y - b.y) * share}`, "faint");
    });

    const taken = places.map(({ x, y }, at) => ({ x, y, across: radii[at], up: radii[at] }));
    const isFree = (box) => taken.every((other) =>
      Math.abs(box.x - other.x) > box.across + other.across || Math.abs(box.y - other.y) > box.up + other.up);
    const order = [...this.nodes.keys()].sort((a, b) => !kinds[a] - !kinds[b] || scores[b] - scores[a]);
    const dots = order.map((at) => {
      const [{ x, y }, text] = [places[at], shortened(this.nodes[at], 110)];
      const across = (LETTER * 0.9 * [...text].length) / 2;
      const boxes = [-1, 1].map((way) =>
        ({ x: Math.min(Math.max(x, across), WIDTH - across), y: y + way * (radii[at] + 7), across, up: 6 }));
      const box = boxes.find(isFree) ?? (kinds[at] && boxes[0]);
      if (box) taken.push(box);
      return this.node(at, kinds[at], svg("circle", { cx: x, cy: y, r: radii[at] }),
        box && svg("text", { x: box.x, y: box.y, class: "small", "text-anchor": "middle" }, text));
    });
    return this.canvas(height, "The core of the charge", edges, dots.reverse());
  }
}

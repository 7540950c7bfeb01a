// The panel that shows why an answer is close to the node.

import { byId, counted, html, nameOf, problem } from "./dom.js";
import { Artist } from "./drawings.js";
import { get, latestOnly } from "./server.js";

const ENDINGS = {
  settled: "The charge settled",
  saturated: "The charge filled its part of the graph",
  max_steps: "The charge was still moving",
};

const NO_CORE = "This node passes no charge on, so there is no core.";
const LONE_CORE = "No other node got enough charge to pass it on, so the core is this node alone. " +
  "A smaller epsilon lets the charge spread further.";

function summary({ kind, way, shared, sizes, nodes, longest }, { directed, weighted }, isSet) {
  const noun = directed && way !== "both" ? `${way}-neighbour` : "neighbour";
  const eitherWay = directed && way === "both" ? " (in or out)" : "";
  const [source, answer] = [nodes[0], nodes.at(-1)].map((node, at) =>
    html("bdi", { class: at ? "answer" : "source" }, nameOf(node)));
  const [between, steps] = [nodes.length - 2, nodes.length - 1];
  if (kind === "votes") {
    return html("p", {}, source, ` has ${counted(sizes[0], "neighbour")}, and `, answer,
      ` is among the most similar to ${shared.toLocaleString("en")} of them.`,
      shared > between ? ` The ${between} that add the most are drawn.` : "",
      weighted ? " Each adds its weight, on the left, times its similarity." : " Each adds its similarity.");
  }
  const how = {
    shared: shared > between ? ` The ${between} rarest are drawn.` : "",
    path: steps > 1 ? ` A shortest path has ${steps} steps.` : " They are linked directly.",
    apart: ` No path of up to ${longest} steps was found between them.`,
  }[kind];
  return html("p", {}, isSet && "Of the set, ", source, ` has ${counted(sizes[0], noun)}${eitherWay} and `, answer,
    ` has ${sizes[1].toLocaleString("en")}. They share ${shared ? shared.toLocaleString("en") : "none"}.`, how);
}

export class Why {
  constructor(page) {
    this.page = page;
    [this.title, this.pair, this.core] = ["why-title", "why-pair", "why-core"].map(byId);
    this.runPair = latestOnly((error) => this.pair.replaceChildren(problem(error)));
    this.runCore = latestOnly((error) => this.core.replaceChildren(problem(error)));
  }

  // With no `other`, there is no answer to explain.
  show(question, other) {
    const asked = JSON.stringify([question, other]);
    if (asked === this.asked) return;
    this.asked = asked;
    this.runPair((signal) => this.showPair(question, other, signal));
    this.runCore((signal) => this.showCore(question, other, signal));
  }

  async showPair(question, other, signal) {
    if (other === null) {
      this.title.textContent = "Why they are close";
      this.pair.replaceChildren(html("p", {}, "There is no answer to explain."));
      return;
    }
    const found = await get("why", { ...question, other }, signal, () => {});
    const drawing = found.kind === "apart" ? [] : [new Artist(this.page, found)[found.kind]()];
    this.title.replaceChildren("Why ", html("bdi", {}, nameOf(found.nodes.at(-1))), "?");
    this.pair.replaceChildren(summary(found, this.page.graph, question.with.length > 0), ...drawing);
  }

  async showCore(question, other, signal) {
    this.core.replaceChildren();
    if (other === null || question.measure !== "charge" || question.with.length || question.as !== "similar") return;
    const found = await get("core", question, signal, () => {});
    const heading = html("h2", {}, "The core");
    if (found.size < 2) {
      this.core.replaceChildren(heading, html("p", {}, found.size ? LONE_CORE : NO_CORE));
      return;
    }
    const some = found.size > found.nodes.length ? `, of which ${found.nodes.length} are drawn` : "";
    this.core.replaceChildren(
      heading,
      html("p", {}, `${ENDINGS[found.status]} after ${counted(found.steps, "step")}. Its core is the `,
        `${counted(found.size, "node")} that passed it on${some}. A larger dot has a higher score.`),
      new Artist(this.page, found).core(found.scores, other));
  }
}

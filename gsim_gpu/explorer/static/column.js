// One measure's answers, with its settings, its download and its command.

import { counted, html, nameOf, problem, sentence } from "./dom.js";
import { address, get, latestOnly } from "./server.js";
import { Settings } from "./settings.js";
import { questionOf } from "./state.js";
import { together } from "./together.js";

function scoreText(score) {
  if (score === null) return "∞";
  if (Number.isInteger(score) || Math.abs(score) >= 1000) return Math.round(score).toLocaleString("en");
  return Math.abs(score) < 0.001 ? score.toExponential(2) : score.toPrecision(3);
}

function progress({ pending, progress: share, seconds }) {
  const text = pending === "fitting" ? "Fitting this measure" : "Ranking";
  const known = share > 0 && share < 1;
  return html("label", { class: "pending" },
    `${text}… ${known ? `${Math.floor(100 * share)}%, ` : ""}${Math.round(seconds)} s`,
    html("progress", { value: known && share }),
    html("small", { hidden: known || seconds < 2 }, "A first use also compiles some code, which later runs reuse."));
}

function footer(question, command) {
  const copy = async ({ target }) => {
    const refused = await navigator.clipboard.writeText(command).catch(() => true);
    target.textContent = refused ? "Select it to copy" : "Copied";
    setTimeout(() => (target.textContent = "Copy command"), 1500);
  };
  return html("footer", {},
    html("a", { class: "button", href: address("/api/top.csv", question), download: true }, "Download CSV"),
    html("button", { type: "button", click: copy }, "Copy command"),
    html("details", {}, html("summary", {}, "Command"),
      // Each word is a box, so that no line breaks after the dashes of an option.
      html("code", {}, command.split(" ").flatMap((word, at) => [at > 0 && " ", html("span", {}, word)]))));
}

export class Column {
  // `page` has the graph, and what a column can make happen.
  constructor(page) {
    this.page = page;
    this.results = null; // This is null until the answers to the present question have come.
    const choose = () => page.changeColumn(this, { measure: this.select.value, settings: {} });
    this.select = html("select", { "aria-label": "Measure", change: choose },
      page.graph.measures.map(({ name, title }) => html("option", { value: name }, title)));
    this.remover = html("button",
      { type: "button", class: "remove", "aria-label": "Remove this measure", click: () => page.changeColumn(this, null) },
      "×");
    this.head = html("div", { class: "about" });
    this.body = html("div", { class: "answers" });
    this.element = html("section", { class: "column" },
      html("div", { class: "choice" }, this.select, this.remover), this.head, this.body);
    this.run = latestOnly((error) => this.finish([], problem(error)));
  }

  show(state, column) {
    if (column.measure !== this.measure) this.introduce(column.measure);
    this.remover.hidden = state.columns.length === 1;
    this.settings.show(column.settings);
    const question = questionOf(this.page.graph, state, column);
    if (JSON.stringify(question) === this.asked) return;
    this.asked = JSON.stringify(question);
    this.results = null;
    this.element.setAttribute("aria-busy", "true");
    this.run(async (signal) => {
      const request = get("top", question, signal, (how) => this.showPending(how));
      // The other columns do not wait for one that is known to be slow.
      const answer = await (this.isSlow ? request : together(request, () => this.body.classList.add("stale")));
      signal.throwIfAborted();
      this.settings.show(column.settings, answer.parameters);
      this.showAnswer(question, answer);
    });
  }

  introduce(name) {
    const measure = this.page.graph.measures.find((offered) => offered.name === name);
    this.select.value = this.measure = name;
    this.element.setAttribute("aria-label", measure?.title ?? name);
    this.settings = new Settings(measure?.fields ?? [], (settings) =>
      this.page.changeColumn(this, { measure: name, settings }));
    this.head.replaceChildren(html("p", {}, measure?.blurb), this.settings.element);
    this.body.replaceChildren();
  }

  showPending(how) {
    const [made, shown] = [progress(how), this.body.querySelector(".pending")];
    if (shown && !made.control.value && !shown.control.value) {
      // Keeping an endless bar lets its motion go on smoothly.
      shown.firstChild.replaceWith(made.firstChild);
      shown.lastChild.replaceWith(made.lastChild);
    } else {
      this.body.replaceChildren(made);
    }
    this.page.columnChanged();
  }

  showAnswer(question, { results, notices, parameters, command }) {
    const largest = Math.max(...results.map(({ score }) => Math.abs(score)));
    const rough = parameters.method === "local" ? "local method" : parameters.rank && "low rank";
    const whom = question.with.length ? "these" : "this one";
    const empty = `No node is ${question.as === "recommend" ? "recommended for" : "related to"} ${whom} under this measure.` +
      (this.page.graph.directed ? " The graph is directed: if its edges go both ways, read it as undirected." : "");
    this.finish(results,
      results.length
        ? html("ol", {}, results.map((answer) => this.row(answer, largest, question)))
        : html("p", { class: "empty" }, empty),
      ...(rough && results.length ? [html("p", { class: "rough" }, `The ${rough} makes these approximate.`)] : []),
      ...notices.map((text) => html("p", { class: "notice" }, sentence(text))),
      footer(question, command));
  }

  row(answer, largest, question) {
    const name = nameOf(answer);
    const score = html("span", { class: "score", title: answer.score }, scoreText(answer.score));
    score.style.setProperty("--share", largest ? Math.abs(answer.score) / largest : 0);
    const explain = () => this.page.explain(this, answer.id);
    return html("li", { "data-node": answer.id },
      html("a", { ...this.page.link(answer), title: answer.name ? `${name} (${answer.id})` : name },
        html("bdi", {}, name)),
      html("small", { class: "support" },
        question.as === "recommend" ? `like ${counted(answer.support, "neighbour")}` : counted(answer.support, "shared neighbour")),
      html("span", { class: "votes", role: "img" }),
      score,
      html("button", { type: "button", class: "why", "aria-label": `Why ${name}?`, click: explain }, "why"));
  }

  finish(results, ...content) {
    this.results = results;
    this.body.replaceChildren(...content);
    this.body.classList.remove("stale");
    this.element.setAttribute("aria-busy", "false");
    this.page.columnChanged();
  }

  get isSlow() {
    return this.body.querySelector(".pending") !== null;
  }

  remove() {
    this.run(() => {});
    this.element.remove();
  }
}

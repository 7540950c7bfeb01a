// All that the page shows follows from its address, so the back button and copied links work.

import { address } from "./server.js";

export const MOST_COLUMNS = 6;

// A column is written as its measure and any settings that the user made: simrank,decay=0.6
function readColumn(text) {
  const [measure, ...pairs] = text.split(",");
  return { measure, settings: Object.fromEntries(new URLSearchParams(pairs.join("&"))) };
}

const writeColumn = ({ measure, settings }) =>
  [measure, ...Object.entries(settings).map((pair) => new URLSearchParams([pair]))].join(",");

export function readState(graph) {
  const given = new URLSearchParams(location.search);
  const columns = given.has("m") ? given.getAll("m") : graph.first;
  return {
    node: given.get("node") ?? graph.start,
    others: given.getAll("with"), // With these, the node is one of a set.
    view: given.get("as"), // This is "similar" or "recommend", if the user chose.
    k: given.get("k") ?? "10",
    exclude: given.get("exclude") === "true",
    columns: columns.slice(0, MOST_COLUMNS).map(readColumn),
    other: given.get("other"), // The drawing explains this answer, of the column below.
    column: Number(given.get("column")) || 0,
  };
}

export function linkTo(state) {
  const more = new URLSearchParams({ node: state.node, k: state.k });
  for (const column of state.columns) more.append("m", writeColumn(column));
  for (const id of state.others) more.append("with", id);
  if (state.view) more.set("as", state.view);
  if (state.exclude) more.set("exclude", true);
  if (state.other !== null) {
    more.set("other", state.other);
    more.set("column", state.column);
  }
  return `${address("/")}&${more}`;
}

// A user's page opens with recommendations, and any other with similar nodes.
export function viewOf(graph, { node, others, view }) {
  if (others.length) return "similar";
  return view ?? (graph.users && node.startsWith(`${graph.users}:`) ? "recommend" : "similar");
}

// The changes that lead to another node's page.
export const pageOf = (node) => ({ node: node.id, others: [], view: null, other: null });

// The parameters with which the server is asked about one column.
export function questionOf(graph, state, { measure, settings }) {
  const own = Object.entries(settings).map(([name, value]) => [`measure.${name}`, value]);
  const { node, others, k } = state;
  const exclude = state.exclude && !others.length;
  return { node, with: others, as: viewOf(graph, state), measure, k, exclude_neighbors: exclude, ...Object.fromEntries(own) };
}

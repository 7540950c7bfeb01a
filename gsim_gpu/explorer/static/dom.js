// Building elements. Text only ever becomes a text node, so a label cannot act as markup.

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else if (value !== false && value != null) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const nameOf = (node) => node.name || node.id;

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const edgesOf = ({ degree, in_degree }, directed) =>
  directed ? `${counted(degree, "edge")} out, ${in_degree.toLocaleString("en")} in` : counted(degree, "neighbour");

// The server's messages start in lower case, and may lack a full stop.
export const sentence = (text) =>
  text.replace(/^[a-z]+(?= )/, (word) => word[0].toUpperCase() + word.slice(1)) +
  (/[.?]$/.test(text) ? "" : ".");

export const problem = (error) => html("p", { class: "error", role: "alert" }, sentence(error.message));

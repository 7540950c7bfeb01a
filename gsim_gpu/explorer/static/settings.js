// The form with a measure's parameters.

import { html, sentence } from "./dom.js";

const asText = (value) => String(value ?? "");

function control(field) {
  const name = field.name;
  if (field.kind !== "choice") {
    const inputmode = field.kind === "integer" ? "numeric" : "decimal";
    return html("input", { name, inputmode, placeholder: "not set", autocomplete: "off" });
  }
  const choices = field.default === null ? [null, ...field.choices] : field.choices;
  return html("select", { name }, choices.map((choice) => html("option", {}, asText(choice))));
}

export class Settings {
  constructor(fields, onChange) {
    this.fields = fields;
    this.controls = fields.map(control);
    this.digest = html("span", { class: "digest" });
    this.reset = html("button", { type: "button", click: () => onChange({}) }, "Reset");
    const rows = fields.map((field, at) =>
      html("label", {},
        html("span", {}, field.name, html("small", {}, field.help && sentence(field.help))),
        this.controls[at]));
    const change = ({ target }) => {
      const settings = { ...this.chosen, [target.name]: target.value.trim() };
      // Emptying a box that needs a value brings its default back.
      const field = fields.find(({ name }) => name === target.name);
      if (!settings[field.name] && field.default !== null) delete settings[field.name];
      onChange(settings);
    };
    this.element = html("details", { class: "settings", hidden: !fields.length, change },
      html("summary", {}, "Settings", this.digest), rows, html("p", {}, this.reset));
  }

  // `chosen` has what the user set, and `used` what the server then used, once that is known.
  show(chosen, used) {
    const unchanged = JSON.stringify(chosen) === JSON.stringify(this.chosen);
    if (unchanged && !used) return;
    this.chosen = chosen;
    const unusual = [];
    this.fields.forEach((field, at) => {
      const value = asText(chosen[field.name] ?? (used ? used[field.name] : field.value));
      const box = this.controls[at];
      const isBeingEdited = unchanged && box === document.activeElement;
      if (!isBeingEdited) box.value = value;
      if (value !== asText(field.default)) unusual.push(`${field.name} ${value}`);
    });
    this.digest.textContent = unusual.join(", ");
  }
}

// The form for a market and a model. It takes its shape from the request that it is given.

import { Problem } from "./api.js";
import { byId, element } from "./dom.js";
import { bind, errorSlot, field, group, numberOrJsonIn, setAt, textInput } from "./fields.js";
import { labelOf } from "./format.js";

const SYMBOLS = ["v0", "kappa", "theta", "xi", "rho"];
const WIDEST_INLINE = 14; // characters
let shape;

const isGroup = (value) => value?.constructor === Object && !("times" in value);
const isTable = (value) => Array.isArray(value) && value.length > 0 && value.every(isGroup);
const isEditable = (value) => value != null && typeof value !== "string";

function parameterField(name, pointer, value) {
  const text = JSON.stringify(value);
  const label = SYMBOLS.includes(name) ? [`${labelOf(name)} `, element("code", {}, name)] : labelOf(name);
  const row = field(label, pointer, textInput(text));
  // Every digit stays in sight: a hidden exponent would mislead.
  row.classList.toggle("wide", text.length > WIDEST_INLINE);
  return row;
}

function assetTable(pointer, assets) {
  const names = [...new Set(assets.flatMap((asset) => Object.keys(asset).filter((name) => isEditable(asset[name]))))];
  const rows = assets.flatMap((asset, index) => {
    const slot = errorSlot();
    const cells = names.map((name) => {
      if (!isEditable(asset[name])) return element("td");
      const input = textInput(JSON.stringify(asset[name]), { "aria-label": `${labelOf(name)} of asset ${index + 1}` });
      return element("td", {}, bind(input, `${pointer}/${index}/${name}`, slot));
    });
    return [
      element("tr", {}, element("th", { scope: "row" }, String(index + 1)), ...cells),
      element("tr", {}, element("td", { colspan: names.length + 1 }, slot)),
    ];
  });
  const headings = names.map((name) => element("th", { scope: "col" }, labelOf(name)));
  return element("table", { class: "assets" }, element("tr", {}, element("th", { "aria-label": "Asset" }), ...headings), ...rows);
}

/** A fieldset of an object's own parameters, then one for each object within it. */
function groupsOf(name, pointer, object) {
  const fields = [];
  const inner = [];
  for (const [key, value] of Object.entries(object)) {
    const place = `${pointer}/${key}`;
    if (isGroup(value)) inner.push(...groupsOf(key, place, value));
    else if (isTable(value)) inner.push(group(labelOf(key), place, assetTable(place, value)));
    else if (isEditable(value)) fields.push(parameterField(key, place, value));
  }
  const own = group(labelOf(name), pointer, ...fields);
  own.querySelector("legend").hidden = fields.length === 0;
  return [own, ...inner];
}

export function showParameters({ market, model }) {
  shape = { market, model };
  byId("parameters").replaceChildren(...groupsOf("market", "/market", market), ...groupsOf("model", "/model", model));
}

/** The form's `market` and `model`. Throws a Problem that names every field that cannot be read. */
export function readParameters() {
  if (!shape) throw new Problem("The presets have not loaded. Reload the page.");
  const request = structuredClone(shape);
  const errors = [];
  for (const input of byId("parameters").querySelectorAll("input")) {
    try {
      setAt(request, input.dataset.pointer, numberOrJsonIn(input));
    } catch (problem) {
      errors.push(...problem.errors);
    }
  }
  if (errors.length) throw new Problem("Some fields cannot be read.", errors);
  return request;
}

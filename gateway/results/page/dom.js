// Building elements. Text only ever becomes text nodes, so nothing that a user typed can be markup.

const SVG = "http://www.w3.org/2000/svg";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
}

export const h = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

/** Replace what an element holds, unless it is the same: a screen reader would start again. */
export function show(element, ...children) {
  const fresh = element.cloneNode(false);
  fresh.append(...present(children));
  if (!fresh.isEqualNode(element)) element.replaceChildren(...fresh.childNodes);
}

export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);
export const banner = (text, tone = "") => h("p", { class: `banner ${tone}` }, text);
export const field = (label, ...control) => h("label", { class: "field" }, h("span", {}, label), control);

/** The hub puts commands between backticks. */
export const withCode = (text) =>
  text.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));

export function empty(title, advice) {
  return h(
    "div",
    { class: "card empty stack tight" },
    h("h2", {}, title),
    h("p", { class: "soft" }, withCode(advice)),
  );
}

/** A large radio button or check box. */
export function option(attributes, title, detail) {
  const words = h("span", {}, h("b", {}, title), detail && h("small", {}, detail));
  return h("label", { class: "option" }, h("input", { type: "radio", ...attributes }), words);
}

/** `entries` are [value, label]. */
export function select(entries, chosen, onChange) {
  const options = entries.map(([value, label]) => h("option", { value, selected: value === chosen }, label));
  return h("select", { onchange: (event) => onChange(event.target.value) }, options);
}

export function table(label, head, rows) {
  const grid = h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows));
  return h("div", { class: "scroll", role: "region", "aria-label": label, tabindex: 0 }, grid);
}

// Everything from the gateway goes into the page as text nodes, never as markup.

export const METRES_PER_DEGREE = 111195;
// The shorter way round, since a fleet or a track may straddle 180°.
export const degreesEastOf = (meridian, longitude) => ((((longitude - meridian) % 360) + 540) % 360) - 180;
export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const toned = (text, tone) => html("span", { class: tone }, text);
export const measure = (value, digits, unit) => (value === undefined ? undefined : `${value.toFixed(digits)}${unit}`);
export const clock = (time) => time && `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;
export const words = (name) => name.replaceAll("_", " ");

// Leaves alone what has not changed, so that a selection or a click survives the refresh.
export function show(id, nodes) {
  const parent = byId(id);
  nodes.forEach((node, index) => {
    const old = parent.children[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (parent.children.length > nodes.length) parent.lastElementChild.remove();
}

export function showList(id, rows) {
  const known = Object.entries(rows).filter(([, value]) => value !== undefined && value !== "");
  show(id, known.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));
}

export function scaleBar(span, pixels, y) {
  const metres = 10 ** Math.floor(Math.log10(span / 1.5));
  return [
    svg("path", { d: `M${(-pixels * metres) / span / 2} ${y}h${(pixels * metres) / span}`, class: "scale" }),
    svg("text", { y: y + 9 }, metres >= 1000 ? `${metres / 1000} km` : `${metres} m`),
  ];
}

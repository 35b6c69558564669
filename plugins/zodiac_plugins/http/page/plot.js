// Where all the receivers are, or last were. This is for a page without a map, which needs no internet.

import { METRES_PER_DEGREE, byId, degreesEastOf, scaleBar, show, svg } from "./elements.js";

const SIZE = 200;
const MOST_LABELLED = 8;
const RADIAN = Math.PI / 180;
let dots = [];

function project(rows) {
  const sum = (part) => rows.reduce((total, row) => total + part(row.longitude * RADIAN), 0);
  const meridian = Math.atan2(sum(Math.sin), sum(Math.cos)) / RADIAN; // A fleet may straddle 180°.
  const bounds = (values) => [Math.min(...values), Math.max(...values)];
  const [south, north] = bounds(rows.map((row) => row.latitude));
  const squeeze = Math.cos(((south + north) / 2) * RADIAN);
  const across = rows.map((row) => degreesEastOf(meridian, row.longitude) * squeeze);
  const [west, east] = bounds(across);
  const span = Math.max(north - south, east - west, 200 / METRES_PER_DEGREE);
  dots = rows.map((row, index) => ({
    row,
    x: ((across[index] - (west + east) / 2) * SIZE) / span,
    y: (((south + north) / 2 - row.latitude) * SIZE) / span,
  }));
  return span * METRES_PER_DEGREE;
}

export function showPlot(placed, chosen, toneOf) {
  dots = [];
  if (!placed.length) return show("plot", [svg("text", {}, "no positions yet")]);
  const span = project(placed);
  // One path for each colour keeps thousands of dots cheap.
  const layers = ["good", "warn", "bad"].map((tone) => {
    const own = dots.filter(({ row }) => toneOf(row) === tone);
    const d = own.map(({ x, y }) => `M${x.toFixed(1)} ${y.toFixed(1)}h0`).join("");
    return svg("path", { d, class: `dots ${tone}`, "stroke-width": tone === "good" && dots.length > 50 ? 3 : 6 });
  });
  const ringed = dots.filter(({ row }) => row.name === chosen);
  const labelled = dots.filter(({ row }) => row.trouble || dots.length <= MOST_LABELLED).slice(0, MOST_LABELLED);
  show("plot", [
    ...layers,
    ...ringed.map(({ x, y }) => svg("circle", { cx: x, cy: y, r: 6, class: "path" })),
    ...[...new Set([...labelled, ...ringed])].map(({ row, x, y }) => svg("text", { x, y: y - 11, class: "name" }, row.name)),
    ...scaleBar(span, SIZE, 112),
  ]);
}

byId("plot").addEventListener("click", ({ clientX, clientY, currentTarget }) => {
  const point = new DOMPoint(clientX, clientY).matrixTransform(currentTarget.getScreenCTM().inverse());
  const distance = ({ x, y }) => Math.hypot(x - point.x, y - point.y);
  const [nearest] = dots.filter((dot) => distance(dot) < 12).sort((a, b) => distance(a) - distance(b));
  if (nearest) location.hash = nearest.row.name;
});

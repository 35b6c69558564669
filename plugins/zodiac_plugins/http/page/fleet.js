// The table of all receivers, with trouble first.

import { byId, clock, html, show, toned } from "./elements.js";
import { maps } from "./map.js";
import { showPlot } from "./plot.js";
import { speedText } from "./units.js";

const ROWS_AT_A_TIME = 200;
const TROUBLES = ["offline", "never seen", "no fix", "damaged frames"];
const byName = new Intl.Collator("en", { numeric: true }).compare;
const rank = (row) => (row.trouble ? TROUBLES.indexOf(row.trouble) : TROUBLES.length);
const ORDERS = {
  name: (a, b) => byName(a.name, b.name),
  state: (a, b) => rank(a) - rank(b),
  heard: (a, b) => (a.heard ?? 0) - (b.heard ?? 0),
  place: (a, b) => (b.latitude ?? -99) - (a.latitude ?? -99),
  speed: (a, b) => (b.speed ?? -1) - (a.speed ?? -1),
};
const view = { rows: [], now: 0, chosen: "", order: "state", direction: 1, limit: ROWS_AT_A_TIME };

function toneOf(row) {
  if (row.gateway) return "away";
  if (!row.trouble) return "good";
  return ["offline", "never seen"].includes(row.trouble) ? "bad" : "warn";
}

function stateText(row) {
  if (row.gateway) return `moved to ${row.gateway}`;
  if (row.trouble === "damaged frames") return `${row.damaged} damaged frames`;
  return row.trouble ?? (row.mode > 1 ? `${row.mode}D fix` : "awaiting a report");
}

export const stateOf = (row) => toned(stateText(row), toneOf(row));

export function placeOf({ latitude, longitude }) {
  if (longitude === undefined) return undefined;
  const href = `https://www.openstreetmap.org/?mlat=${latitude}&mlon=${longitude}#map=16/${latitude}/${longitude}`;
  const link = { href, target: "_blank", rel: "noreferrer", title: "Show on OpenStreetMap" };
  return html("a", link, `${latitude.toFixed(4)}, ${longitude.toFixed(4)}`);
}

function ago(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]].find(([each]) => seconds >= each) ?? [];
  return seconds < 5 ? "just now" : `${Math.floor(seconds / size)} ${unit} ago`;
}

function tableRow(row) {
  const heard = row.heard && clock(new Date(1000 * row.heard).toISOString());
  return html("tr", row.name === view.chosen ? { "aria-current": "true" } : {},
    html("td", {}, html("a", { href: `#${row.name}` }, row.name)),
    html("td", {}, stateOf(row)),
    html("td", row.trouble && heard ? { title: heard } : {}, heard ? ago(view.now - row.heard) : "–"),
    html("td", {}, placeOf(row) ?? "–"),
    html("td", { class: "extra" }, speedText(row.speed) ?? "–"));
}

function draw() {
  const { rows, order, direction, limit } = view;
  const troubles = TROUBLES.map((trouble) => [trouble, rows.filter((row) => row.trouble === trouble).length]);
  const moved = rows.filter((row) => row.gateway).length;
  show("tally", [
    html("span", {}, `${rows.filter((row) => row.online).length} of ${rows.length - moved} online`),
    ...(moved ? [toned(`${moved} at other gateways`, "away")] : []),
    ...troubles.filter(([, count]) => count).map(([trouble, count]) =>
      toned(`${count} ${trouble.replace("damaged", "with damaged")}`, toneOf({ trouble }))),
  ]);
  const wanted = byId("filter").value.trim().toLowerCase();
  const matching = rows
    .filter((row) => `${row.name} ${stateText(row)}`.toLowerCase().includes(wanted))
    .sort((a, b) => direction * ORDERS[order](a, b) || ORDERS.name(a, b));
  const nothing = html("tr", {}, html("td", { colspan: 5 }, rows.length ? "None matches." : "No receiver has connected yet."));
  show("receivers", matching.length ? matching.slice(0, limit).map(tableRow) : [nothing]);
  byId("more").hidden = matching.length <= limit;
  byId("more").textContent = `Show more (${matching.length - limit} left)`;
  for (const button of document.querySelectorAll("[data-order]")) {
    const sorted = button.dataset.order !== order ? "none" : direction > 0 ? "ascending" : "descending";
    button.parentElement.setAttribute("aria-sort", sorted);
  }
  byId("fleet").classList.toggle("alone", rows.length < 2);
  showPlaces(matching.filter((row) => row.longitude !== undefined && !row.gateway), wanted);
}

function showPlaces(rows, filter) {
  if (!maps.fleet) return showPlot(rows, view.chosen, toneOf);
  if (view.rows.length < 2) return; // The map of its track is enough.
  const marks = rows.map((row) => ({ ...row, tone: toneOf(row), isChosen: row.name === view.chosen }));
  const onTop = (mark) => (mark.isChosen ? 2 : mark.trouble ? 1 : 0);
  maps.fleet.show(filter, marks.sort((a, b) => onTop(a) - onTop(b)));
}

export function showFleet(rows, now, chosen) {
  Object.assign(view, { rows, now, chosen });
  draw();
}

function on(element, type, change) {
  element.addEventListener(type, () => {
    Object.assign(view, change());
    draw();
  });
}

on(byId("filter"), "input", () => ({ limit: ROWS_AT_A_TIME }));
on(byId("more"), "click", () => ({ limit: view.limit + ROWS_AT_A_TIME }));
for (const button of document.querySelectorAll("[data-order]")) {
  const { order } = button.dataset;
  on(button, "click", () => ({ order, direction: order === view.order ? -view.direction : 1 }));
}

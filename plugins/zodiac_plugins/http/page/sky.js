// The satellites: where they stand, and how strong they are. Each system has a colour and a letter.

import { byId, html, show, svg } from "./elements.js";

// RINEX's letters; GPS needs none.
const LETTERS = { GPS: "", SBAS: "S", GLONASS: "R", Galileo: "E", BeiDou: "C", QZSS: "J", NavIC: "I" };
const HORIZON = 96;
const RADIUS = 8;
const SPREADING_ROUNDS = 40;
const BARS_IN_A_ROW = 12;
const STRONGEST = 55;

const systemOf = ({ system }) => system ?? "GPS";
const label = ({ system, svid, prn }) => (system ? LETTERS[system] + (svid % 100) : prn);
const classOf = (satellite) => `${satellite.used ? "used" : "unused"} ${systemOf(satellite)}`;
export const isPlaced = ({ azimuth, elevation }) => azimuth !== undefined && elevation >= 0;

// Moves dots that overlap apart, so that each can be read. Its tooltip has the true angles.
function spread(dots) {
  for (let round = 0; round < SPREADING_ROUNDS; round++) {
    for (const [index, one] of dots.entries()) {
      for (const other of dots.slice(index + 1)) {
        const overlap = 2 * RADIUS + 1 - Math.hypot(other.x - one.x, other.y - one.y);
        if (overlap <= 0) continue;
        const angle = Math.atan2(other.y - one.y, other.x - one.x) || index; // Two on one spot still part.
        const [x, y] = [(Math.cos(angle) * overlap) / 2, (Math.sin(angle) * overlap) / 2];
        Object.assign(one, { x: one.x - x, y: one.y - y });
        Object.assign(other, { x: other.x + x, y: other.y + y });
      }
    }
  }
}

export function showSky(satellites) {
  const dots = satellites.filter(isPlaced).map((satellite) => {
    const distance = (HORIZON * (90 - satellite.elevation)) / 90;
    const angle = (satellite.azimuth * Math.PI) / 180;
    return { satellite, x: distance * Math.sin(angle), y: -distance * Math.cos(angle) };
  });
  spread(dots);
  const points = [["N", 0, -109], ["E", 109, 0], ["S", 0, 109], ["W", -109, 0]];
  show("sky", [
    ...[HORIZON, 64, 32].map((r) => svg("circle", { r, class: "grid" })),
    svg("path", { d: "M-96 0H96M0 -96V96", class: "grid" }),
    ...points.map(([name, x, y]) => svg("text", { x, y }, name)),
    ...dots.flatMap(({ satellite, x, y }) => [
      svg("circle", { cx: x, cy: y, r: RADIUS, class: classOf(satellite) },
        svg("title", {}, `${systemOf(satellite)}: azimuth ${satellite.azimuth}°, elevation ${satellite.elevation}°`)),
      svg("text", { x, y, class: satellite.used ? "label on-used" : "label" }, label(satellite)),
    ]),
  ]);
  const systems = Object.keys(LETTERS).filter((system) => satellites.some((each) => systemOf(each) === system));
  const keys = systems.map((system) => html("span", { class: system }, LETTERS[system] ? `${system} (${LETTERS[system]})` : system));
  show("systems", systems.length > 1 ? keys : []);
}

export function showSignal(satellites) {
  const step = 300 / BARS_IN_A_ROW;
  const rows = Math.max(1, Math.ceil(satellites.length / BARS_IN_A_ROW));
  const rowHeight = rows > 1 ? 70 : 170;
  byId("signal").setAttribute("viewBox", `0 0 300 ${rowHeight * rows}`);
  show("signal", satellites.flatMap((satellite, index) => {
    const { snr = 0 } = satellite;
    const x = ((index % BARS_IN_A_ROW) + 0.5) * step;
    const height = (Math.min(snr, STRONGEST) * (rowHeight - 33)) / STRONGEST;
    const base = rowHeight * (1 + Math.floor(index / BARS_IN_A_ROW)) - 18;
    return [
      svg("rect", { x: x - 0.34 * step, y: base - height, width: 0.68 * step, height, rx: 2, class: classOf(satellite) }),
      svg("text", { x, y: base - 8 - height }, snr || "–"),
      svg("text", { x, y: base + 11 }, label(satellite)),
    ];
  }));
}

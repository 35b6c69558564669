// Everything from the gateway goes into the page as text nodes, never as markup.
"use strict";

const REFRESH_MS = 1000;
const METRES_PER_DEGREE = 111195;
const MOST_LISTED = 200;
const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const toned = (text, tone) => html("span", { class: tone }, text);
const measure = (value, digits, unit) => (value === undefined ? undefined : `${value.toFixed(digits)}${unit}`);
const clock = (time) => time && `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;
// RINEX's letters; GPS needs none.
const SYSTEM_LETTERS = { SBAS: "S", GLONASS: "R", Galileo: "E", BeiDou: "C", QZSS: "J", NavIC: "I" };
const QUALITIES = { sbas: "SBAS", "rtk-float": "RTK float", "rtk-fixed": "RTK fixed" };
const label = ({ system, svid, prn }) => (system ? SYSTEM_LETTERS[system] + (svid % 100) : prn);
const words = (name) => name.replaceAll("_", " ");

// Leaves alone what has not changed, so that a selection or a click survives the refresh.
function show(id, nodes) {
  const parent = byId(id);
  nodes.forEach((node, index) => {
    const old = parent.children[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (parent.children.length > nodes.length) parent.lastElementChild.remove();
}

function showList(id, rows) {
  const known = Object.entries(rows).filter(([, value]) => value !== undefined && value !== "");
  show(id, known.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));
}

function fixState(online, mode) {
  if (mode > 1) return toned(`${mode}D fix`, "good");
  return online ? toned("no fix", "warn") : toned("offline", "bad");
}

function showReceivers(receivers, chosen) {
  byId("tally").textContent = `${receivers.filter((each) => each.online).length} of ${receivers.length} online`;
  byId("filter").hidden = receivers.length <= 12;
  const matching = receivers.filter((each) => each.name.toLowerCase().includes(byId("filter").value.toLowerCase()));
  const links = matching.slice(0, MOST_LISTED).map(({ name, online, mode }) =>
    html("a", { href: `#${name}`, ...(name === chosen && { "aria-current": "true" }) }, name, fixState(online, mode)));
  if (matching.length > MOST_LISTED) links.push(html("span", {}, `and ${matching.length - MOST_LISTED} more`));
  show("receivers", receivers.length ? links : [html("span", {}, "No receiver has connected yet.")]);
}

function showFix(status, fix, sky) {
  showList("fix", {
    State: fixState(status.online, fix.mode),
    Quality: QUALITIES[fix.quality],
    Time: clock(fix.time),
    Latitude: measure(fix.latitude, 6, "°"),
    Longitude: measure(fix.longitude, 6, "°"),
    Altitude: measure(fix.altitude_msl, 1, " m above sea level"),
    Speed: measure(fix.speed, 1, " m/s"),
    Track: measure(fix.track, 0, "°"),
    Climb: measure(fix.climb, 1, " m/s"),
    "Error (1σ)": measure(fix.horizontal_error, 1, " m"),
    Satellites: `${sky.satellites.filter((each) => each.used).length} in use of ${sky.satellites.length}`,
    Systems: sky.satellites.some((each) => each.system)
      ? [...new Set(sky.satellites.map(({ system }) => (system ? `${system} (${SYSTEM_LETTERS[system]})` : "GPS")))].join(", ")
      : undefined,
    HDOP: measure(sky.hdop ?? fix.hdop, 1, ""),
  });
}

function showSky(satellites) {
  const nodes = [96, 64, 32].map((r) => svg("circle", { r, class: "grid" }));
  nodes.push(svg("path", { d: "M-96 0H96M0 -96V96", class: "grid" }));
  for (const [name, x, y] of [["N", 0, -105], ["E", 105, 0], ["S", 0, 105], ["W", -105, 0]]) {
    nodes.push(svg("text", { x, y }, name));
  }
  const placed = satellites.filter((each) => each.elevation >= 0);
  for (const satellite of placed) {
    const { used, azimuth, elevation } = satellite;
    const radius = (96 * (90 - elevation)) / 90;
    const [x, y] = [Math.sin, (angle) => -Math.cos(angle)].map((f) => radius * f((azimuth * Math.PI) / 180));
    nodes.push(svg("circle", { cx: x, cy: y, r: 8, class: used ? "used" : "unused" }));
    nodes.push(svg("text", { x, y, class: used ? "on-used" : "" }, label(satellite)));
  }
  if (!placed.length) nodes.push(svg("text", { y: -12 }, "no satellite positions yet"));
  show("sky", nodes);
}

function showSignal(satellites) {
  const [step, perRow, rowHeight] = [25, 12, satellites.length > 12 ? 70 : 170];
  byId("signal").setAttribute("viewBox", `0 0 300 ${rowHeight * Math.max(1, Math.ceil(satellites.length / perRow))}`);
  show("signal", satellites.flatMap((satellite, index) => {
    const { used, snr = 0 } = satellite;
    const [x, height] = [((index % perRow) + 0.5) * step, (Math.min(snr, 55) * (rowHeight - 33)) / 55];
    const base = rowHeight * (1 + Math.floor(index / perRow)) - 18;
    return [
      svg("rect", { x: x - 0.34 * step, y: base - height, width: 0.68 * step, height, rx: 2, class: used ? "used" : "unused" }),
      svg("text", { x, y: base - 8 - height }, snr || "–"),
      svg("text", { x, y: base + 11 }, label(satellite)),
    ];
  }));
}

function showTrack(track) {
  if (!track.length) return show("track", [svg("text", {}, "no position yet")]);
  const [latitude, longitude] = track.slice(-2);
  const [east, south] = [[], []];
  for (let index = 0; index < track.length; index += 2) {
    const across = ((track[index + 1] - longitude + 540) % 360) - 180;
    east.push(across * METRES_PER_DEGREE * Math.cos((latitude * Math.PI) / 180));
    south.push((latitude - track[index]) * METRES_PER_DEGREE);
  }
  const extent = (values) => Math.max(...values) - Math.min(...values);
  const span = Math.max(extent(east), extent(south), 20);
  const [xs, ys] = [east, south].map((values) => {
    const middle = Math.min(...values) + extent(values) / 2;
    return values.map((value) => ((value - middle) * 184) / span);
  });
  const metres = 10 ** Math.floor(Math.log10(span / 1.5));
  show("track", [
    svg("polyline", { points: xs.map((x, index) => `${x},${ys[index] - 8}`).join(" "), class: "path" }),
    svg("circle", { cx: xs.at(-1), cy: ys.at(-1) - 8, r: 4, class: "used" }),
    svg("path", { d: `M${(-92 * metres) / span} 97h${(184 * metres) / span}`, class: "scale" }),
    svg("text", { y: 106 }, metres >= 1000 ? `${metres / 1000} km` : `${metres} m`),
  ]);
}

function showTiming(timing, fix, counts, relayed) {
  const alarm = timing.traim_alarm && toned(`alarm ${(timing.traim_causes ?? []).join(", ")}`, "bad");
  const target = timing.survey_target ? ` of ${timing.survey_target}` : "";
  showList("timing", {
    Pulse: timing.pulse_valid ? toned(`valid, on ${timing.aligned_to.toUpperCase()}`, "good")
      : timing.pulse_valid === false ? toned("not valid", "warn") : "not reported",
    "Leap seconds": timing.leap_seconds,
    "Clock offset": measure(timing.clock_offset, 3, " s"),
    Mode: timing.mode,
    Survey: timing.mode === "survey" ? `${timing.survey_measurements ?? 0}${target} fixes` : undefined,
    TRAIM: alarm || timing.traim_status,
    Excluded: timing.excluded_satellites?.join(", "),
    DGPS: fix.dgps ? toned("in use", "good") : "not in use",
    Station: fix.dgps_station,
    Age: measure(fix.dgps_age, 0, " s"),
    "RTCM in": counts.rtcm_bytes_sent && `${counts.rtcm_bytes_sent} bytes`,
    "RTCM out": relayed ? `${relayed} messages` : undefined,
  });
}

function showStatus(status, counts) {
  const losses = Object.entries(counts).filter(([name]) => name !== "rtcm_bytes_sent");
  showList("status", {
    Name: status.receiver,
    Source: status.source,
    Problem: status.problem && toned(status.problem, status.live ? "bad" : "warn"),
    Protocol: status.protocol,
    Baud: status.baud,
    Model: status.model,
    Firmware: status.software_version && `${status.software_version} of ${status.software_date ?? "unknown date"}`,
    Restarts: status.restarts,
    ...Object.fromEntries(losses.map(([name, count]) => [words(name).replace(/^./, (c) => c.toUpperCase()), count])),
  });
}

function showPlugins(plugins) {
  show("plugins", plugins.map(({ name, state, backlog, counts, problem }) => {
    const tone = ["failed", "stalled"].includes(state) ? "bad" : problem || state !== "running" ? "warn" : "good";
    const figures = Object.entries(counts).filter(([, count]) => count).map(([what, count]) => `${words(what)}: ${count}`);
    const details = [...(problem ? [toned(problem, tone), html("br", {})] : []), figures.join(" · ")];
    const cells = [[name], [toned(state, tone)], [backlog], details];
    return html("tr", {}, ...cells.map((content) => html("td", {}, ...content)));
  }));
}

function showEvents(events) {
  byId("events").closest("section").hidden = !events.length;
  show("events", events.map(({ time, receiver, kind, plugin, data }) => {
    const cells = [clock(time), receiver, `${kind} (${plugin})`, JSON.stringify(data).slice(0, 300)];
    return html("tr", {}, ...cells.map((content) => html("td", {}, content)));
  }));
}

function render({ gateway, receivers, plugins, problems, events, shown }) {
  byId("problems").hidden = !problems.length;
  show("problems", problems.map((text) => html("div", {}, text)));
  showEvents(events);
  byId("gateway").textContent = gateway;
  showReceivers(receivers, shown?.status.receiver);
  showPlugins(plugins);
  if (!shown) return;
  const [fix, sky] = [shown.fix ?? { mode: 1 }, shown.sky ?? { satellites: [] }];
  showFix(shown.status, fix, sky);
  showSky(sky.satellites);
  showSignal(sky.satellites);
  showTrack(shown.track);
  showTiming(shown.timing ?? {}, fix, shown.counts, shown.relayed);
  showStatus(shown.status, shown.counts);
}

async function refresh() {
  let state;
  try {
    const query = new URLSearchParams({ receiver: location.hash.slice(1) });
    state = await (await fetch(`state?${query}`, { signal: AbortSignal.timeout(5000) })).json();
  } catch {
    state = undefined;
  }
  byId("link").textContent = state ? "live" : "gateway unreachable";
  byId("link").className = `badge ${state ? "good" : "bad"}`;
  document.querySelector("main").classList.toggle("stale", !state);
  if (state) render(state);
}

addEventListener("hashchange", refresh);
byId("filter").addEventListener("input", refresh);
(async function keepRefreshing() {
  await refresh().finally(() => setTimeout(keepRefreshing, REFRESH_MS));
})();

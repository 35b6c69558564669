// The details of the chosen receiver.

import { METRES_PER_DEGREE, byId, clock, measure, scaleBar, show, showList, svg, toned, words } from "./elements.js";
import { placeOf, stateOf } from "./fleet.js";

// RINEX's letters; GPS needs none.
const SYSTEM_LETTERS = { SBAS: "S", GLONASS: "R", Galileo: "E", BeiDou: "C", QZSS: "J", NavIC: "I" };
const QUALITIES = { sbas: "SBAS", "rtk-float": "RTK float", "rtk-fixed": "RTK fixed" };
const label = ({ system, svid, prn }) => (system ? SYSTEM_LETTERS[system] + (svid % 100) : prn);

function showFix(row, fix, sky) {
  showList("fix", {
    State: stateOf(row),
    "Last heard": row.online ? undefined : row.heard && clock(new Date(1000 * row.heard).toISOString()),
    "Last position": row.mode > 1 ? undefined : placeOf(row),
    "Taken at": clock(row.time),
    Quality: QUALITIES[fix.quality],
    Time: clock(fix.time),
    Latitude: measure(fix.latitude, 6, "°"),
    Longitude: measure(fix.longitude, 6, "°"),
    Altitude: measure(fix.altitude_msl, 1, " m above sea level"),
    Speed: measure(fix.speed, 1, " m/s"),
    Track: measure(fix.track, 0, "°"),
    Climb: measure(fix.climb, 1, " m/s"),
    "Error (1σ)": measure(fix.horizontal_error, 1, " m"),
    Satellites: sky.satellites.length
      ? `${sky.satellites.filter((each) => each.used).length} in use of ${sky.satellites.length}`
      : undefined,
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
  show("track", [
    svg("polyline", { points: xs.map((x, index) => `${x},${ys[index] - 8}`).join(" "), class: "path" }),
    svg("circle", { cx: xs.at(-1), cy: ys.at(-1) - 8, r: 4, class: "used" }),
    ...scaleBar(span, 184, 97),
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

// `shown` is missing for a receiver that has not called since the gateway started.
export function showReceiver(name, row, shown) {
  const absence = !row ? "is not a receiver of this gateway"
    : row.gateway ? `now calls gateway ${row.gateway}`
    : row.heard ? "has not called since the gateway started" : "has never called";
  byId("chosen").textContent = name && (shown ? name : `${name} ${absence}.`);
  for (const section of document.querySelectorAll(".detail")) section.hidden = !shown;
  byId("fix").closest("section").hidden = !row;
  const [fix, sky] = [(row?.mode > 1 && shown?.fix) || { mode: 1 }, shown?.sky ?? { satellites: [] }];
  if (row) showFix(row, fix, sky);
  if (!shown) return;
  showSky(sky.satellites);
  showSignal(sky.satellites);
  showTrack(shown.track);
  showTiming(shown.timing ?? {}, fix, shown.counts, shown.relayed);
  showStatus(shown.status, shown.counts);
}

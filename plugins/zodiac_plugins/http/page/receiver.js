// The details of the chosen receiver.

import { METRES_PER_DEGREE, byId, clock, degreesEastOf, measure, scaleBar, show, showList, svg, toned, words } from "./elements.js";
import { placeOf, stateOf } from "./fleet.js";
import { maps } from "./map.js";
import { isPlaced, showSignal, showSky } from "./sky.js";
import { speedText } from "./units.js";

const QUALITIES = { sbas: "SBAS", "rtk-float": "RTK float", "rtk-fixed": "RTK fixed" };

function showFix(row, fix, sky) {
  showList("fix", {
    State: stateOf(row),
    "Last heard": row.online ? undefined : row.heard && clock(new Date(1000 * row.heard).toISOString()),
    "Last position": row.mode > 1 ? undefined : placeOf(row),
    "Taken at": clock(row.time),
    Quality: QUALITIES[fix.quality],
    Time: clock(fix.time),
    Place: row.mode > 1 ? placeOf(row) : undefined,
    Latitude: measure(fix.latitude, 6, "°"),
    Longitude: measure(fix.longitude, 6, "°"),
    Altitude: measure(fix.altitude_msl, 1, " m above sea level"),
    Speed: speedText(fix.speed),
    Track: measure(fix.track, 0, "°"),
    Climb: measure(fix.climb, 1, " m/s"),
    "Error (1σ)": measure(fix.horizontal_error, 1, " m"),
    Satellites: sky.satellites.length
      ? `${sky.satellites.filter((each) => each.used).length} in use of ${sky.satellites.length}`
      : undefined,
    HDOP: measure(sky.hdop ?? fix.hdop, 1, ""),
  });
}

function showTrackOnMap(track, row) {
  const line = [];
  for (let index = 0; index < track.length; index += 2) line.push(track.slice(index, index + 2));
  const [latitude, longitude] = line.at(-1);
  maps.track.show(row.name, [{ latitude, longitude, track: row.track, tone: "accent", isChosen: true }], line);
}

function plotTrack(track) {
  const [latitude, longitude] = track.slice(-2);
  const [east, south] = [[], []];
  for (let index = 0; index < track.length; index += 2) {
    const across = degreesEastOf(longitude, track[index + 1]);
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

function showStatus(status, counts, timing) {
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
    "Clock offset": measure(timing.clock_offset, 3, " s"),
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
  const timing = shown.timing ?? {};
  const hasTiming = [timing.pulse_valid, timing.leap_seconds, timing.mode].some((each) => each !== undefined);
  const hasCorrections = fix.dgps || shown.relayed || shown.counts.rtcm_bytes_sent;
  // A card for which the receiver sends nothing is left out.
  byId("sky").closest("section").hidden = !sky.satellites.some(isPlaced);
  byId("signal").closest("section").hidden = !sky.satellites.some((each) => each.snr !== undefined);
  byId("track-card").hidden = !shown.track.length;
  byId("timing").closest("section").hidden = !(hasTiming || hasCorrections);
  showSky(sky.satellites);
  showSignal(sky.satellites);
  if (shown.track.length) maps.track ? showTrackOnMap(shown.track, row) : plotTrack(shown.track);
  showTiming(timing, fix, shown.counts, shown.relayed);
  showStatus(shown.status, shown.counts, timing);
}

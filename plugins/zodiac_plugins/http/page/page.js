// Asks the gateway for its state, and hands that to the parts of the page.

import { byId, clock, html, show, toned, words } from "./elements.js";
import { showFleet } from "./fleet.js";
import { maps, prepareMaps } from "./map.js";
import { showReceiver } from "./receiver.js";

const REFRESH_MS = 1000;
const EXTRA_MS_A_RECEIVER = 1;
const chosenName = () => location.hash.slice(1);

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

function render({ gateway, version, now, receivers, plugins, problems, events, shown }) {
  const name = shown?.status.receiver ?? chosenName();
  showProblems(maps.problem ? [...problems, maps.problem] : problems);
  showEvents(events);
  byId("version").textContent = version;
  byId("gateway").textContent = gateway;
  showFleet(receivers, now, name);
  showReceiver(name, receivers.find((row) => row.name === name), shown);
  showPlugins(plugins);
}

function showProblems(problems) {
  byId("problems").hidden = !problems.length;
  show("problems", problems.map((text) => html("div", {}, text)));
}

// Returns how many receivers there are.
async function refresh() {
  const receiver = chosenName();
  const state = await fetch(`state?${new URLSearchParams({ receiver })}`, { signal: AbortSignal.timeout(10000) })
    .then((response) => response.json())
    .catch(() => undefined);
  const isLive = state && !state.error;
  byId("link").textContent = isLive ? "live" : state ? "refused" : "gateway unreachable";
  byId("link").className = `badge ${isLive ? "good" : "bad"}`;
  document.querySelector("main").classList.toggle("stale", !state);
  if (state?.error) showProblems([state.error]);
  if (isLive) await prepareMaps(state.tiles);
  if (isLive && receiver === chosenName()) render(state);
  return state?.receivers?.length ?? 0;
}

byId("unit").addEventListener("change", refresh);
addEventListener("hashchange", async () => {
  await refresh();
  byId("fix").closest("section").scrollIntoView({ block: "nearest" });
});
(async function keepRefreshing() {
  let receivers = 0;
  try {
    if (!document.hidden) receivers = await refresh();
  } finally {
    setTimeout(keepRefreshing, REFRESH_MS + EXTRA_MS_A_RECEIVER * receivers);
  }
})();

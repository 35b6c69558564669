// The unit of speed, which the viewer chooses and the browser remembers.

import { byId, html, measure } from "./elements.js";

const PER_METRE_A_SECOND = { "km/h": 3.6, mph: 3600 / 1609.344, knots: 3600 / 1852, "m/s": 1 };
const KEY = "zodiac-gateway speed unit";
const chooser = byId("unit");

chooser.append(...Object.keys(PER_METRE_A_SECOND).map((unit) => html("option", {}, unit)));
try {
  const remembered = localStorage.getItem(KEY);
  if (Object.hasOwn(PER_METRE_A_SECOND, remembered)) chooser.value = remembered;
  chooser.addEventListener("change", () => localStorage.setItem(KEY, chooser.value));
} catch {
  // This browser stores nothing, so the choice lasts as long as the page.
}

export function speedText(metresASecond) {
  if (metresASecond === undefined) return undefined;
  return measure(metresASecond * PER_METRE_A_SECOND[chooser.value], 1, ` ${chooser.value}`);
}

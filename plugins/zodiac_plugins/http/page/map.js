// The fleet and the track on a real map. Leaflet is loaded only if the gateway names a tile server.

import { byId, degreesEastOf, html } from "./elements.js";

const MAX_ZOOM = 19;
const FITTED_ZOOM = 17; // A parked van is shown with its streets, and not its doorstep.
const RETRY_TILES_MS = 20000;
const CLICK_PIXELS = 14;
const MOST_LABELLED = 20;
const CROWD = 300; // With more in view, the marks are drawn smaller.

// The same longitude, written as near to `near` as it can be.
const beside = (near, longitude) => near + degreesEastOf(near, longitude);

// Follows what it shows until the viewer moves it. All marks share one canvas, which keeps thousands cheap.
class MapView {
  #marks = [];
  #line = [];
  #subject;
  #isFollowing = true;
  #failedTiles = 0;

  constructor(id, { url, attribution }) {
    this.element = byId(id);
    this.element.hidden = false;
    this.map = L.map(this.element, { attributionControl: false, zoomAnimation: false, maxZoom: MAX_ZOOM }).setView([0, 0], 1);
    L.control.scale().addTo(this.map);
    this.tiles = L.tileLayer(url, { maxZoom: MAX_ZOOM });
    this.canvas = html("canvas", { class: "marks" });
    this.notice = html("div", { class: "notice warn", role: "status", hidden: "" }, "The tile server gives no map here.");
    const fit = html("button", { class: "fit" }, "Show all");
    this.element.append(this.canvas, this.notice, fit, html("div", { class: "credit" }, attribution));

    L.DomEvent.disableClickPropagation(fit);
    fit.addEventListener("click", () => this.#follow());
    this.map.on("dragstart zoomstart keydown", () => (this.#isFollowing = false));
    this.map.on("move resize", () => this.#draw());
    this.tiles.on("loading", () => (this.#failedTiles = 0));
    this.tiles.on("tileerror", () => (this.#failedTiles += 1));
    this.tiles.on("load", () => (this.notice.hidden = !this.#failedTiles));
    setInterval(() => this.#failedTiles && !document.hidden && this.tiles.redraw(), RETRY_TILES_MS);
  }

  // A mark has a latitude, longitude, tone, and perhaps a name and a track. A new `subject` is followed afresh.
  show(subject, marks, line = []) {
    const near = marks[0]?.longitude ?? 0;
    this.#marks = marks.map((mark) => ({ ...mark, place: [mark.latitude, beside(near, mark.longitude)] }));
    this.#line = line.map(([latitude, longitude]) => [latitude, beside(near, longitude)]);
    this.map.invalidateSize();
    const places = this.#places();
    const hasLeftView = this.#isFollowing && places.length && !this.map.getBounds().contains(L.latLngBounds(places));
    if (places.length && (subject !== this.#subject || hasLeftView)) {
      this.#subject = subject;
      this.#follow();
    }
    this.#draw();
  }

  nameAt(point) {
    const distance = (mark) => this.map.latLngToContainerPoint(mark.place).distanceTo(point);
    const near = this.#marks.filter((mark) => distance(mark) < CLICK_PIXELS);
    return near.sort((a, b) => distance(a) - distance(b))[0]?.name;
  }

  #places() {
    return [...this.#marks.map((mark) => mark.place), ...this.#line];
  }

  #follow() {
    const places = this.#places();
    if (!places.length) return;
    this.map.fitBounds(places, { padding: [24, 24], maxZoom: FITTED_ZOOM, animate: false });
    this.#isFollowing = true; // After the fit, whose own zoom ends it.
    this.tiles.addTo(this.map); // Only now, so that no tile of the whole world is fetched.
  }

  #draw() {
    const { x: width, y: height } = this.map.getSize();
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "round";
    const style = getComputedStyle(this.element);
    const colours = Object.fromEntries(
      ["good", "warn", "bad", "accent", "card", "ink"].map((name) => [name, style.getPropertyValue(`--${name}`)]));
    const pointOf = (place) => this.map.latLngToContainerPoint(place);

    drawLine(pen, this.#line.map(pointOf), colours.accent);
    const inView = this.#marks
      .map((mark) => ({ ...mark, ...pointOf(mark.place) }))
      .filter(({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height);
    const size = inView.length > CROWD ? 4 : 8;
    for (const mark of inView) drawMark(pen, mark, mark.isChosen ? 10 : size, colours);
    for (const mark of inView) {
      if (mark.name && (mark.isChosen || inView.length <= MOST_LABELLED)) drawLabel(pen, mark, colours);
    }
    this.canvas.setAttribute("aria-label", `${inView.length} of ${this.#marks.length} in view`);
  }
}

function drawLine(pen, points, colour) {
  pen.beginPath();
  for (const { x, y } of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour, lineWidth: 3 });
  pen.stroke();
}

// An arrowhead along its track, or a dot for one that stands still.
function drawMark(pen, { x, y, track, tone, isChosen }, size, colours) {
  pen.save();
  pen.translate(x, y);
  pen.beginPath();
  if (track === undefined) {
    pen.arc(0, 0, 0.7 * size, 0, 2 * Math.PI);
  } else {
    pen.rotate((track * Math.PI) / 180);
    for (const [across, along] of [[0, -1.2], [0.8, 1], [0, 0.5], [-0.8, 1]]) pen.lineTo(across * size, along * size);
    pen.closePath();
  }
  Object.assign(pen, { fillStyle: colours[tone], strokeStyle: isChosen ? colours.ink : colours.card, lineWidth: size / 3 });
  pen.stroke();
  pen.fill();
  pen.restore();
}

function drawLabel(pen, { x, y, name }, colours) {
  Object.assign(pen, { font: "600 12px system-ui", textAlign: "center", lineWidth: 3 });
  Object.assign(pen, { fillStyle: colours.ink, strokeStyle: colours.card });
  pen.strokeText(name, x, y - 15);
  pen.fillText(name, x, y - 15);
}

// Whether it loaded shows in what it has defined.
function load(element) {
  return new Promise((resolve) => {
    for (const type of ["load", "error"]) element.addEventListener(type, resolve);
    document.head.prepend(element); // Ahead of our own style, which then has the last word.
  });
}

// The two maps are undefined without a tile server, and the page then draws its plain plots.
export const maps = { fleet: undefined, track: undefined, problem: undefined };
let tilesInUse;

export async function prepareMaps(tiles) {
  const wanted = JSON.stringify(tiles ?? null);
  if (tilesInUse === wanted) return;
  if (tilesInUse) return location.reload(); // Which servers a page may ask is settled when it loads.
  tilesInUse = wanted;
  if (!tiles) return;
  await Promise.all([load(html("link", { rel: "stylesheet", href: "leaflet.css" })), load(html("script", { src: "leaflet.js" }))]);
  if (!window.L?.map) {
    maps.problem = "no map: leaflet.js did not give Leaflet 1.x. Check the setting leaflet, and load this page again.";
    return;
  }
  for (const id of ["plot", "track"]) byId(id).remove();
  maps.fleet = new MapView("fleet-map", tiles);
  maps.track = new MapView("track-map", tiles);
  maps.fleet.map.on("click", ({ containerPoint }) => {
    const name = maps.fleet.nameAt(containerPoint);
    if (name) location.hash = name;
  });
}

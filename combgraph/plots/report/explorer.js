// The slider, the search, and the graph and table that they drive. explorer.py describes the data.
// Names reach the page only as text nodes, never as markup.
"use strict";

const contents = JSON.parse(document.getElementById("contents").textContent);
const { nodes, items, frames, layout } = contents;
const slider = document.getElementById("slider");
const search = document.getElementById("search");
const picture = document.getElementById("picture");

const WIDTH = 440;
const ROW_HEIGHT = 13;
const MOST_EDGES = 400;
const MOST_NAMED = 70;
const MOST_LISTED = 25;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(text);
  return parent.appendChild(element);
}

const chance = (thousandths) => (thousandths / 1000).toFixed(3);
const interval = ({ lower, upper }) => `${chance(lower)} to ${chance(upper)}`;
const shortened = (name) => (name.length > 16 ? `${name.slice(0, 8)}…${name.slice(-7)}` : name);

function readRows(frame) {
  return frame.rows.map(([item, probability, lower, upper, recorded]) => (
    { ends: items[item], probability, lower, upper, recorded }
  ));
}

// A whole name finds only itself, so that M1 does not also find M10.
function findNodes(query) {
  const matching = (test) => [...nodes.keys()].filter((k) => test(nodes[k].name.toLowerCase()));
  const exact = matching((name) => name === query);
  return new Set(exact.length ? exact : matching((name) => name.includes(query)));
}

// The rows to draw: those that were searched for, then the recorded, then the likeliest.
function chooseRows(rows, isFound) {
  const columns = [new Set(), new Set()];
  const columnOf = (end) => columns[layout === "columns" ? nodes[end].x : 0];
  const fits = (end) => layout === "map" || columnOf(end).has(end) || columnOf(end).size < MOST_NAMED;
  const wanted = (row) => 2 * isFound(row) + (row.recorded === 1);
  const chosen = [];
  for (const row of [...rows].sort((a, b) => wanted(b) - wanted(a))) {
    if (!row.ends.every(fits)) continue;
    row.ends.forEach((end) => columnOf(end).add(end));
    if (chosen.push(row) === MOST_EDGES) break;
  }
  return chosen;
}

// Two columns close up around the nodes that are absent.
function placeInColumns(shown) {
  const places = new Map();
  let lowest = 0;
  const pieces = new Map();
  for (const k of [...shown].sort((a, b) => nodes[b].y - nodes[a].y)) {
    if (!pieces.has(nodes[k].piece)) pieces.set(nodes[k].piece, [[], []]);
    pieces.get(nodes[k].piece)[nodes[k].x].push(k);
  }
  const rowsOf = (sides) => Math.max(sides[0].length, sides[1].length);
  const total = [...pieces.values()].reduce((sum, sides) => sum + rowsOf(sides), 0);
  const step = Math.min(Math.max(ROW_HEIGHT, 320 / total), 40);
  for (const sides of pieces.values()) {
    const height = step * rowsOf(sides);
    sides.forEach((side, x) => side.forEach((k, row) => places.set(
      k, [x ? WIDTH - 100 : 100, 24 + lowest + (height * (row + 0.5)) / side.length],
    )));
    lowest += height + (rowsOf(sides) > 1 ? 8 : 0);
  }
  return [places, lowest + 30];
}

function placeToScale(shown) {
  const span = (axis) => {
    const values = [...shown].map((k) => nodes[k][axis]);
    return [Math.min(...values), Math.max(...values) - Math.min(...values)];
  };
  const [[left, wide], [bottom, tall]] = [span("x"), span("y")];
  let across = (WIDTH - 100) / (wide || 1);
  let down = 50;
  if (layout !== "layers") across = down = Math.min(across, 520 / (tall || 1));
  const start = (WIDTH - wide * across) / 2;
  const place = ({ x, y }) => [start + (x - left) * across, 30 + (bottom + tall - y) * down];
  return [new Map([...shown].map((k) => [k, place(nodes[k])])), 50 + tall * down];
}

// An arc bends to one side, clear of its reverse, and stops short of the node at its head.
function route([x1, y1], [x2, y2]) {
  if (!contents.directed) return `M${x1} ${y1}L${x2} ${y2}`;
  const [dx, dy] = [x2 - x1, y2 - y1];
  const [mx, my] = [x1 + dx / 2 - dy / 8, y1 + dy / 2 + dx / 8];
  const back = 12 / (Math.hypot(x2 - mx, y2 - my) || 1);
  return `M${x1} ${y1}Q${mx} ${my} ${x2 - (x2 - mx) * back} ${y2 - (y2 - my) * back}`;
}

function drawNode(k, [x, y], share, named, found) {
  const state = found?.has(k) ? " found" : "";
  const group = add(picture, "g", { class: `node${state}` });
  const radius = contents.on === "nodes" ? 9 : 4;
  add(group, "circle", { cx: x, cy: y, r: radius, "fill-opacity": share });
  add(group, "title", {}, nodes[k].name);
  if (named || state) {
    const side = nodes[k].x ? { x: x + 9, y } : { x: x - 9, y, "text-anchor": "end" };
    const above = { x, y: y - radius - 7, "text-anchor": "middle" };
    add(group, "text", layout === "columns" ? side : above, shortened(nodes[k].name));
  }
  group.addEventListener("click", () => {
    search.value = search.value === nodes[k].name ? "" : nodes[k].name;
    show();
  });
}

function drawGraph(frame, rows, found, isFound) {
  const chosen = chooseRows(rows, isFound);
  const shown = new Set(chosen.flatMap((row) => row.ends));
  picture.replaceChildren();
  if (!shown.size) return "Nothing is available here.";
  const [places, height] = (layout === "columns" ? placeInColumns : placeToScale)(shown);
  picture.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  const head = add(picture, "marker", {
    id: "head", orient: "auto", markerUnits: "userSpaceOnUse", overflow: "visible",
  });
  add(head, "path", { d: "M-2 -3.5L4 0L-2 3.5z", fill: "#59636e" });
  const arrow = contents.directed ? { "marker-end": "url(#head)" } : {};
  const between = (ends) => route(...ends.map((end) => places.get(end)));

  const shares = new Map(frame.totals.map(([k, probability]) => [k, probability / 1000]));
  if (contents.on === "nodes") {
    for (const row of chosen) shares.set(row.ends[0], row.probability / 1000);
    for (const ends of contents.arcs.filter((arc) => arc.every((end) => shown.has(end)))) {
      add(picture, "path", { class: "edge", d: between(ends), opacity: 0.6, ...arrow });
    }
  } else {
    for (const row of [...chosen].reverse()) {
      const share = Math.min(row.probability / Math.min(1000, 6 * contents.strongest), 1);
      const group = add(picture, "g", { class: found && !isFound(row) ? "dim" : "" });
      const d = between(row.ends);
      const weight = { "stroke-width": 0.4 + 5 * share, opacity: 0.12 + 0.8 * Math.sqrt(share) };
      add(group, "path", { class: "edge", d, ...weight, ...arrow });
      if (row.recorded === 1) add(group, "path", { class: "recorded", d });
    }
  }
  if (layout === "columns") {
    contents.columns.forEach((role, x) => add(
      picture, "text", { class: "heading", x: x ? WIDTH - 100 : 100, y: 10, "text-anchor": "middle" },
      role,
    ));
  }
  const named = layout !== "map" || shown.size <= MOST_NAMED;
  for (const [k, place] of places) drawNode(k, place, shares.get(k) ?? 0, named, found);

  return [
    contents.on === "nodes" ? "Darker items are likelier." : "Thicker edges are likelier.",
    chosen.some((row) => row.recorded === 1) ? "Dashed orange edges were recorded." : "",
    chosen.length < frame.count
      ? `It shows ${chosen.length} of ${frame.count.toLocaleString("en")}, chosen by search, record and strength.`
      : "",
    "Click a node to search for it.",
  ].join(" ");
}

function fillTable(rows) {
  const table = document.getElementById("listing");
  const withRecords = rows.some((row) => row.recorded !== undefined);
  const fill = (part, tag, lines) => {
    part.replaceChildren();
    for (const cells of lines) {
      const line = add(part, "tr");
      for (const cell of withRecords ? cells : cells.slice(0, -1)) add(line, tag, {}, cell);
    }
  };
  const heads = [...contents.columns, "probability", `${contents.level} interval`, "recorded"];
  fill(table.tHead, "th", [heads]);
  fill(table.tBodies[0], "td", rows.slice(0, MOST_LISTED).map((row) => [
    ...row.ends.map((end) => nodes[end].name),
    chance(row.probability),
    interval(row),
    ["no", "yes"][row.recorded] ?? "unknown",
  ]));
}

function describe(frame, found, listed) {
  const listing = listed.length > MOST_LISTED ? `The table lists the ${MOST_LISTED} likeliest.` : "";
  if (found === null) return listing;
  if (!found.size) return `No name here contains “${search.value.trim()}”.`;
  if (found.size > 1) return `${found.size} names match. ${listing}`;
  const [k] = found;
  const total = frame.totals.find(([node]) => node === k);
  if (!total) return listed.length ? listing : `Nothing is listed for ${nodes[k].name} here.`;
  const [, probability, lower, upper] = total;
  return `${nodes[k].name} is paired with probability ${chance(probability)} `
    + `(${contents.level} interval ${interval({ lower, upper })}). ${listing}`;
}

function show() {
  const frame = frames[slider.value];
  const query = search.value.trim().toLowerCase();
  const found = query ? findNodes(query) : null;
  const isFound = (row) => found !== null && row.ends.some((end) => found.has(end));
  const rows = readRows(frame);
  const listed = found ? rows.filter(isFound) : rows;
  document.getElementById("caption").textContent = frame.caption;
  slider.setAttribute("aria-valuetext", frame.caption);
  document.getElementById("status").textContent = describe(frame, found, listed);
  fillTable(listed);
  if (layout) document.getElementById("key").textContent = drawGraph(frame, rows, found, isFound);
}

slider.max = frames.length - 1;
slider.value = contents.start;
slider.disabled = frames.length === 1;
document.getElementById("view").hidden = !layout;
slider.addEventListener("input", show);
search.addEventListener("input", show);
show();

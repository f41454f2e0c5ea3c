"use strict";
// The Gantt chart's bars, with their marks and labels. A *span* is anything with a row, a start and an end.
const BAR = { top: 0.14, height: 0.72 }; // as shares of a row
const THIN_BAR = { top: 0.33, height: 0.34 };
const WHOLE_ROW = { top: 0, height: 1 };
const STRIPE_ABOVE = { top: 0.07, height: 0.13 };
const STRIPE_BELOW = { top: 0.8, height: 0.13 };
const LETTERS_KEPT = 3; // of a word that a short name cuts into
const LEAST_WIDTH_FOR_UPRIGHT_TEXT = 13; // pixels: the height of a label's line

// A narrow bar shows its job's name without the beginning that all names share: "017" for "SO-24017".
const shortJobNames = (() => {
  const names = data.jobs.map((name) => Array.from(name));
  let shared = 0;
  while (names.every((name) => name.length > shared + 1 && name[shared] === names[0][shared])) shared++;
  const isTooShort = (name) => name.length < shared + LETTERS_KEPT;
  while (shared && /[\p{L}\p{N}]/u.test(names[0][shared - 1]) && names.some(isTooShort)) shared--;
  return names.map((name) => name.slice(shared).join(""));
})();

// A span's pixels, cut to the plot.
function boxOf(layout, { row, start, end }, band) {
  const x = Math.max(0, layout.xOf(start));
  const width = Math.min(layout.width, layout.xOf(end)) - x;
  return { x, width, y: layout.yOf(row) + band.top * layout.rowHeight, height: band.height * layout.rowHeight };
}

const isInView = (layout, { row, start, end }) => layout.hasRow(row) && end >= layout.from && start <= layout.to;

// Many spans as one path, which is far quicker than an element for each.
function spansPath(layout, spans, band, attributes, leastWidth = 0) {
  const boxes = spans.filter((span) => isInView(layout, span)).map((span) => boxOf(layout, span, band));
  const outline = ({ x, y, width, height }) =>
    `M${x.toFixed(1)} ${y}h${Math.max(leastWidth, width).toFixed(1)}v${height}H${x.toFixed(1)}z`;
  const outlines = boxes.filter(({ width }) => leastWidth || width > 0.05).map(outline);
  return outlines.length ? svg("path", { d: outlines.join(""), ...attributes }) : null;
}

// Of a machine's bars that start and end within the same pixel, one is enough.
function withoutHiddenOnes(layout, operations) {
  let previous = {};
  return operations.filter(({ row, end }) => {
    const pixel = Math.round(layout.xOf(end));
    const isHidden = row === previous.row && pixel === previous.pixel;
    previous = { row, pixel };
    return !isHidden;
  });
}

function bar(layout, operation, colouring) {
  const { x, y, width, height } = boxOf(layout, operation, BAR);
  const gap = width > 4 ? 1 : 0;
  const size = { width: Math.max(1, width - gap), height, rx: width > 8 ? 2 : null };
  const fill = colouring.of(operation);
  return svg("rect", { class: "bar", "data-job": data.jobs[operation.job], x, y, ...size, fill });
}

// The longest form of the name that fits along the bar, or else across it.
function barLabel(layout, operation) {
  const { x, y, width, height } = boxOf(layout, operation, BAR);
  if (width < 9) return null;
  const names = [data.jobs[operation.job], shortJobNames[operation.job]];
  if (width > 60) names.push(shortened(names[1], 20 * Math.floor(width / 20) - 4, 11));
  const centre = { x: x + width / 2 - 0.5, y: y + height / 2 };
  const label = (text, transform) => svg("text", { class: "label", x: centre.x, y: centre.y + 4, transform }, text);
  const lying = names.find((name) => widthOf(name) <= width - 3);
  if (lying) return label(lying);
  const upright = width >= LEAST_WIDTH_FOR_UPRIGHT_TEXT && names.find((name) => widthOf(name) <= height - 2);
  return upright ? label(upright, `rotate(-90 ${centre.x} ${centre.y})`) : null;
}

function pin(layout, operation) {
  const { x, y, width, height } = boxOf(layout, operation, BAR);
  const size = { width: Math.max(1, width - 1), height, rx: 2 };
  const outline = svg("rect", { x, y, ...size, fill: "none", stroke: cssColour("ink") });
  const head = svg("circle", { cx: x + 1, cy: y + 1, r: 4, fill: cssColour("ink"), stroke: "#fff" });
  return svg("g", { class: "pinned" }, outline, head);
}

function stripes(layout, operations) {
  const bands = { late: STRIPE_BELOW, changed: STRIPE_ABOVE, new: STRIPE_ABOVE };
  return Object.entries(bands).map(([mark, band]) => {
    const marked = operations.filter((operation) => operation[mark]);
    return spansPath(layout, marked, band, { class: mark, fill: cssColour(mark) }, 2);
  });
}

// Returns the `shapes`, and the `labels` that go above the shading of stops.
function barLayers(layout, operations) {
  const setups = operations.map(({ row, setup, start }) => ({ row, start: setup, end: start }));
  const blocked = operations.map(({ row, end, leave }) => ({ row, start: end, end: leave }));
  const inView = operations.filter((operation) => isInView(layout, operation));
  const drawn = withoutHiddenOnes(layout, inView);
  const colouring = chosenColouring();
  return {
    shapes: [
      spansPath(layout, setups, THIN_BAR, { class: "setup", fill: cssColour("setup") }),
      spansPath(layout, blocked, THIN_BAR, { class: "blocked", fill: cssColour("blocked") }),
      drawn.map((operation) => bar(layout, operation, colouring)),
      stripes(layout, inView),
    ],
    labels: [
      drawn.map((operation) => barLabel(layout, operation)),
      inView.filter(({ pinned }) => pinned).map((operation) => pin(layout, operation)),
    ],
  };
}

// Outlines the bars of a route, joins them, and shows where its changed operations used to be.
function routeLayer(layout, route) {
  const ink = { fill: "none", stroke: cssColour("ink"), "stroke-width": 1.5 };
  const point = (time, row) => `${clamp(layout.xOf(time), -1e5, 1e5)} ${layout.yOf(row) + layout.rowHeight / 2}`;
  const link = (from, to) => `M${point(from.leave, from.row)}L${point(to.start, to.row)}`;
  const links = route.slice(1).map((next, index) => link(route[index], next));
  const dashed = { ...ink, stroke: cssColour("changed"), "stroke-dasharray": "4 3" };
  const oldPlaces = route.filter(({ old }) => old).map(({ old }) => old);
  return [
    spansPath(layout, oldPlaces, BAR, { ...dashed, class: "old-place" }),
    spansPath(layout, route, BAR, { ...ink, class: "on-route" }, 2),
    svg("path", { ...ink, d: links.join(""), "stroke-width": 1, "pointer-events": "none" }),
  ];
}

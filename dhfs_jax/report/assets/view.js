"use strict";
// Which part of the plan the Gantt chart shows, and where things lie in it.
const MOST_PIXELS_FOR_A_TYPICAL_BAR = 4000;
const MARGIN = 0.04; // of the view, on each side of a route that is brought into it

const view = { timescale: new Timescale([]), from: 0, to: 1 }; // `from` and `to` are places

function shownRows() {
  const line = element("line").selectedIndex - 1; // the first choice is "all"
  return indices(data.rows).filter((row) => line < 0 || data.rowLine[row] === line);
}

function rowHeightFor(count) {
  if (count <= 8) return 44;
  if (count <= 16) return 38;
  return count <= 30 ? 30 : 22;
}

// The chart's sizes in pixels. `x` counts from the plot's left edge, which lies `left` of the chart's.
function ganttLayout() {
  const rows = shownRows();
  const fullWidth = Math.max(200, element("gantt").clientWidth);
  const labels = isNarrow() ? data.shortRows : data.rows;
  const left = Math.ceil(Math.min(greatest(rows.map((row) => widthOf(labels[row], 12))) + 10, 0.32 * fullWidth, 260));
  const width = fullWidth - left;
  const rowHeight = rowHeightFor(rows.length);
  const { timescale, from, to } = view;
  return {
    ...{ rows, labels, fullWidth, left, width, rowHeight, timescale },
    height: rows.length * rowHeight,
    from: timescale.timeAt(from),
    to: timescale.timeAt(to),
    xOf: (time) => ((timescale.placeOf(time) - from) / (to - from)) * width,
    yOf: (row) => (row - rows[0]) * rowHeight, // a line's rows follow one another
    hasRow: (row) => row >= rows[0] && row <= rows.at(-1),
  };
}

// The places of the whole plan. It starts at time 0, unless more than half of it would then be empty.
function wholePlan() {
  const { start, end } = state.plan;
  const from = view.timescale.placeOf(start > end / 2 ? start : 0);
  const length = view.timescale.placeOf(end) - from || 1;
  return { from, to: from + 1.01 * length };
}

const sortedLengths = new WeakMap(); // of the operations' work, by plan

// The length that this share of the operations does not reach.
function lengthAtShare(share) {
  const { plan } = state;
  if (!sortedLengths.has(plan)) {
    const lengths = Float64Array.from(plan.operations, ({ spent }) => spent.work).filter((length) => length > 0);
    sortedLengths.set(plan, lengths.sort());
  }
  const lengths = sortedLengths.get(plan);
  return lengths[Math.floor(share * lengths.length)] ?? 1;
}

const typicalLength = () => lengthAtShare(0.5);
// A few tiny operations must not decide how far the chart zooms in.
const shortLength = () => Math.max(lengthAtShare(0.05), typicalLength() / 4);

// Keeps the view inside the plan.
function setView(from, length) {
  const whole = wholePlan();
  const longest = whole.to - whole.from;
  const shortest = Math.min(longest, (typicalLength() * ganttLayout().width) / MOST_PIXELS_FOR_A_TYPICAL_BAR);
  const allowed = clamp(length, shortest, longest);
  view.from = clamp(from, whole.from, whole.to - allowed);
  view.to = view.from + allowed;
}

const viewLength = () => view.to - view.from;
const showWholePlan = () => setView(-Infinity, Infinity);
const pan = (share) => setView(view.from + share * viewLength(), viewLength());

// The place at the share `anchor` of the view's width stays where it is.
function zoom(factor, anchor = 0.5) {
  const fixedPlace = view.from + anchor * viewLength();
  setView(view.from, viewLength() / factor);
  setView(fixedPlace - anchor * viewLength(), viewLength());
}

// The whole plan if most of its bars then have room for a label, and otherwise as much as has, from the present on.
function showFirstView() {
  showWholePlan();
  const viewWithRoomFor = (label, barLength) => (barLength * ganttLayout().width) / Math.min(90, widthOf(label) + 8);
  const [name, shortName] = [data.jobs.at(-1), shortJobNames.at(-1)];
  if (viewWithRoomFor(shortName, typicalLength()) >= viewLength()) return;
  // A phone's chart is too narrow to zoom in for the short bars too.
  const forShortBars = isNarrow() ? Infinity : viewWithRoomFor(shortName, shortLength());
  const length = Math.min(viewWithRoomFor(name, typicalLength()), forShortBars);
  setView(view.timescale.placeOf(data.now ?? 0) - 0.1 * length, length);
}

// Folds or unfolds the rests, and keeps the same times in view.
function applyFolding() {
  const [from, to] = [view.from, view.to].map((place) => view.timescale.timeAt(place));
  view.timescale = new Timescale(element("fold").checked ? data.rests : []);
  const start = view.timescale.placeOf(from);
  setView(start, view.timescale.placeOf(to) - start);
}

// Moves and widens the view as little as it takes to show these operations.
function reveal(operations) {
  if (!operations.every(({ row }) => shownRows().includes(row))) {
    const lines = new Set(operations.map(({ row }) => data.rowLine[row]));
    element("line").selectedIndex = lines.size === 1 ? [...lines][0] + 1 : 0;
  }
  const first = view.timescale.placeOf(least(operations.map(({ setup }) => setup)));
  const last = view.timescale.placeOf(greatest(operations.map(({ end }) => end)));
  if (first >= view.from && last <= view.to) return;
  const length = Math.max(viewLength(), (last - first) / (1 - 2 * MARGIN));
  setView(clamp(view.from, last - (1 - MARGIN) * length, first - MARGIN * length), length);
}

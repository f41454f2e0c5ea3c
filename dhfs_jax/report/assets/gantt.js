"use strict";
// Draws the Gantt chart: its axis, its rows, the calendar behind the bars, the overview and the legend.
const AXIS_HEIGHT = 38;
const OVERVIEW_HEIGHT = 26;
const HATCHING = "repeating-linear-gradient(135deg, var(--downtime) 0 2px, #fff 2px 4px)";
const DOTS = "repeating-linear-gradient(var(--faint) 0 2px, #fff 2px 4px)";
const SHADE = "#dfe3ea";

const spansOf = (windows) => windows.map(([row, start, end]) => ({ row, start, end }));
const offShift = spansOf(data.offShift);
const downtime = spansOf(data.downtime);
const isReplanned = Boolean(data.now || data.oldPlan);

function uprights(xs, top, bottom, attributes) {
  return svg("path", { d: xs.map((x) => `M${Math.round(x) + 0.5} ${top}V${bottom}`).join(""), ...attributes });
}

// The part of a drawing that lies right of the machines' labels. It cuts off whatever sticks out.
const plotArea = (layout, height, ...children) => svg("svg", { x: layout.left, width: layout.width, height }, children);

function axisDrawing(layout, { ticks, headings }) {
  const fits = ({ x, text }) => x + 4 + widthOf(text) <= layout.width;
  const area = plotArea(
    layout,
    AXIS_HEIGHT,
    uprights(headings.map(({ x }) => x), 2, AXIS_HEIGHT, { stroke: "#aab2bf" }),
    uprights(ticks.map(({ x }) => x), 22, AXIS_HEIGHT, { stroke: "#c9cfd8" }),
    headings.map(({ x, text }) => svg("text", { class: "period", x: Math.max(0, x) + 5, y: 14 }, text)),
    ticks.filter(fits).map(({ x, text }) => svg("text", { class: "tick", x: x + 4, y: 32 }, text)),
  );
  return svg("svg", { class: "axis", width: layout.fullWidth, height: AXIS_HEIGHT }, area);
}

// Each machine's label, and a rule above each stage and, darker, above each line.
function rowsLayer(layout) {
  const rule = (y, stroke) => svg("path", { d: `M0 ${y}H${layout.fullWidth}`, stroke });
  const rows = layout.rows.map((row, index) => {
    const y = layout.yOf(row);
    const text = shortened(layout.labels[row], layout.left - 8, 12);
    const label = svg("text", { class: "machine", x: 0, y: y + layout.rowHeight / 2 + 4 }, text);
    if (text !== data.rows[row]) label.append(svg("title", {}, data.rows[row]));
    if (!index || data.rowLine[row] !== data.rowLine[row - 1]) return [label, rule(y + 0.5, "#aab2bf")];
    return [label, data.rowStage[row] === data.rowStage[row - 1] ? null : rule(y + 0.5, cssColour("rule"))];
  });
  return [rows, rule(layout.height - 0.5, "#aab2bf")];
}

function gridLayer(layout, { ticks, headings }) {
  const past = isReplanned ? clamp(layout.xOf(data.now), 0, layout.width) : 0;
  const frozen = data.freeze === null ? 0 : clamp(layout.xOf(data.freeze), 0, layout.width) - past;
  return [
    svg("rect", { width: past, height: layout.height, fill: "#5b657512" }),
    svg("rect", { x: past, width: Math.max(0, frozen), height: layout.height, fill: "#087f9918" }),
    uprights(ticks.map(({ x }) => x), 0, layout.height, { stroke: "#1d243012" }),
    uprights(headings.map(({ x }) => x), 0, layout.height, { stroke: "#1d243030" }),
  ];
}

// Stops lie over the bars, so that a pause in an operation shows.
function stopsLayer(layout) {
  const hatching = svg(
    "pattern",
    { id: "hatching", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("rect", { width: 5, height: 5, fill: "#fff", opacity: 0.7 }),
    svg("rect", { width: 1.6, height: 5, fill: cssColour("downtime"), opacity: 0.5 }),
  );
  const folds = layout.timescale.folds.map(({ start }) => layout.xOf(start)).filter((x) => x > 0 && x < layout.width);
  const dotted = { class: "fold", stroke: cssColour("faint"), "stroke-dasharray": "2 3" };
  const areSparse = folds.length < layout.width / 40;
  return svg(
    "g",
    { "pointer-events": "none" },
    hatching,
    spansPath(layout, offShift, WHOLE_ROW, { class: "off-shift", fill: SHADE, opacity: 0.72 }),
    spansPath(layout, downtime, BAR, { class: "downtime", fill: "url(#hatching)" }),
    areSparse ? uprights(folds, 0, layout.height, dotted) : null,
  );
}

// Upright lines with a word each: the present, the end of the freeze, and the selected job's dates.
function momentsLayer(layout) {
  const moments = [
    { text: "now", time: isReplanned ? data.now : null, colour: cssColour("now") },
    { text: "frozen until", time: data.freeze, colour: cssColour("freeze"), dashes: "6 3" },
    { text: "due", time: state.job === null ? null : data.due[state.job], colour: cssColour("late"), dashes: "6 3" },
  ];
  const known = moments.filter(({ time }) => time !== null);
  const lines = known.map((moment) => ({ ...moment, x: layout.xOf(moment.time) }));
  let freeFrom = 0;
  const inView = lines.filter(({ x }) => x >= 0 && x <= layout.width).sort((first, second) => first.x - second.x);
  return inView.map(({ text, x, colour, dashes }) => {
    const width = widthOf(text, 12);
    const textX = Math.max(freeFrom, Math.min(x - width / 2, layout.width - width));
    freeFrom = textX + width + 6;
    const style = { stroke: colour, "stroke-width": 2, "stroke-dasharray": dashes, "pointer-events": "none" };
    const word = svg("text", { class: "flag", x: textX, y: layout.height + 14, style: `fill: ${colour}` }, text);
    return [uprights([x], 0, layout.height + 3, style), word];
  });
}

function plotDrawing(layout, labels) {
  const isShown = ({ row, setup, leave }) => isInView(layout, { row, start: setup, end: leave });
  const operations = state.plan.operations.filter(isShown);
  const dimmed = barLayers(layout, operations.filter(({ job }) => isDimmed(job)));
  const bright = barLayers(layout, operations.filter(({ job }) => !isDimmed(job)));
  const routes = (jobsOfOrder[selectedOrder()] ?? []).map((job) => routeLayer(layout, state.plan.routes[job]));
  const height = layout.height + (isReplanned || hasDueDates ? 18 : 0);
  const area = plotArea(
    layout,
    height,
    gridLayer(layout, labels),
    svg("g", { class: "dimmed" }, dimmed.shapes, dimmed.labels),
    bright.shapes,
    stopsLayer(layout),
    routes,
    bright.labels,
    momentsLayer(layout),
  );
  return svg("svg", { class: "plot", width: layout.fullWidth, height }, rowsLayer(layout), area);
}

// The whole plan in a strip, with its late and changed operations, and a frame around the part in view.
function overviewDrawing(layout) {
  const whole = wholePlan();
  const xOfPlace = (place) => ((place - whole.from) / (whole.to - whole.from)) * layout.width;
  const [from, to] = [whole.from, whole.to].map((place) => view.timescale.timeAt(place));
  const axis = { ...layout, from, to, xOf: (time) => xOfPlace(view.timescale.placeOf(time)) };
  const marks = (mark, top) => {
    const marked = state.plan.operations.filter((operation) => operation[mark]);
    const pixels = marked.map(({ end }) => Math.round(axis.xOf(end)));
    return uprights([...new Set(pixels)], top, top + 4, { stroke: cssColour(mark), "stroke-width": 2 });
  };
  const { ticks, headings } = timeLabels(axis);
  const periods = headings.filter(({ text }) => text);
  const labels = (periods.length > 1 ? periods : ticks).filter(({ x, text }) => x + 4 + widthOf(text) <= layout.width);
  const frameWidth = xOfPlace(view.to) - xOfPlace(view.from);
  const frame = { x: xOfPlace(view.from) + 0.5, y: 0.5, width: Math.max(3, frameWidth - 1) };
  const area = plotArea(
    layout,
    OVERVIEW_HEIGHT,
    svg("rect", { width: layout.width, height: OVERVIEW_HEIGHT, rx: 4, fill: "#eef0f4" }),
    uprights(labels.map(({ x }) => x), 0, OVERVIEW_HEIGHT, { stroke: "#fff" }),
    labels.map(({ x, text }) => svg("text", { x: Math.max(0, x) + 4, y: 17 }, text)),
    marks("changed", 1),
    marks("late", OVERVIEW_HEIGHT - 5),
    svg("rect", { ...frame, height: OVERVIEW_HEIGHT - 1, rx: 3, fill: "#2459b322", stroke: cssColour("accent") }),
  );
  const title = widthOf("overview") + 4 < layout.left ? svg("text", { y: 17 }, "overview") : null;
  return svg("svg", { width: layout.fullWidth, height: OVERVIEW_HEIGHT }, title, area);
}

function showLegend() {
  const occurs = (test) => state.plan.operations.some(test);
  const entries = [
    [occurs(({ setup, start }) => setup < start), "setup", cssColour("setup")],
    [occurs(({ leave, end }) => leave > end), "blocked", cssColour("blocked")],
    [downtime.length, "downtime", HATCHING],
    [offShift.length, "off shift", SHADE],
    [view.timescale.folds.length, "folded rest", DOTS, "upright"],
    [occurs(({ late }) => late), "late job", cssColour("late"), "stripe"],
    [occurs(({ changed }) => changed), "changed", cssColour("changed"), "stripe"],
    [state.plan.newJobs.length, "new job", cssColour("new"), "stripe"],
    [occurs(({ pinned }) => pinned), "pinned", cssColour("ink"), "round"],
  ];
  const marks = entries.filter(([isNeeded]) => isNeeded).map(([, ...entry]) => entry);
  fill("legend", [...chosenColouring().legend, ...marks].map((entry) => legendEntry(...entry)));
}

function enableViewButtons() {
  const whole = wholePlan();
  const slack = 1e-6 * viewLength();
  const isAtStart = view.from <= whole.from + slack;
  const isAtEnd = view.to >= whole.to - slack;
  element("earlier").disabled = isAtStart;
  element("later").disabled = isAtEnd;
  element("overview").hidden = isAtStart && isAtEnd;
}

function drawGantt() {
  const layout = ganttLayout();
  const labels = timeLabels(layout);
  fill("gantt", axisDrawing(layout, labels), plotDrawing(layout, labels));
  fill("overview", overviewDrawing(layout));
  showLegend();
  enableViewButtons();
}

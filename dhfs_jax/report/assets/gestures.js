"use strict";
// What the mouse and fingers do on the Gantt chart and its overview.
const CLICK_SLACK = 5; // pixels that a pointer may move in a click
const REACH = { mouse: 3, pen: 6, touch: 12 }; // pixels by which a pointer may miss a bar

const pointers = new Map(); // the last clientX of each pointer that is down, by its id
let press = null; // where the gesture began, and whether it has become a drag
let isDrawRequested = false;

// Pointers report more often than the screen shows.
function drawSoon() {
  if (isDrawRequested) return;
  isDrawRequested = true;
  requestAnimationFrame(() => {
    isDrawRequested = false;
    drawGantt();
  });
}

// How far across the plot a point is, from 0 to 1.
function shareAcross(clientX) {
  const { left, width } = ganttLayout();
  return (clientX - element("gantt").getBoundingClientRect().left - left) / width;
}

// The span nearest to the pointer in its row, if it is within reach. `spansIn` lists a row's spans.
function spanAt({ clientX, clientY, pointerType }, spansIn) {
  const layout = ganttLayout();
  const plot = element("gantt").querySelector(".plot").getBoundingClientRect();
  const x = clientX - plot.left - layout.left;
  const row = layout.rows[Math.floor((clientY - plot.top) / layout.rowHeight)];
  if (row === undefined || x < 0) return undefined;
  const spans = spansIn(row);
  const distanceTo = ({ start, end, setup = start, leave = end }) =>
    Math.max(layout.xOf(setup) - x, x - layout.xOf(leave));
  const distances = spans.map(distanceTo);
  const nearest = least(distances);
  return nearest <= (REACH[pointerType] ?? REACH.mouse) ? spans[distances.indexOf(nearest)] : undefined;
}

const operationAt = (event) => spanAt(event, (row) => state.plan.byRow[row]);

function hover(event) {
  const operation = operationAt(event);
  const stop = spanAt(event, (row) => downtime.filter((span) => span.row === row));
  element("gantt").classList.toggle("pointing", Boolean(operation));
  if (operation) showTooltip(operationLines(operation), event);
  else if (stop) showTooltip(downtimeLines(stop), event);
  else hideTooltip();
}

// One pointer drags the plan along. With two, the other one's place stays, which zooms.
function drag(event) {
  const before = pointers.get(event.pointerId);
  const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
  if (other === undefined) pan(shareAcross(before) - shareAcross(event.clientX));
  else zoom(Math.max(20, Math.abs(event.clientX - other)) / Math.max(20, Math.abs(before - other)), shareAcross(other));
  pointers.set(event.pointerId, event.clientX);
  hideTooltip();
  drawSoon();
}

function listenToChart() {
  const chart = element("gantt");
  chart.onpointerdown = (event) => {
    if (event.button) return;
    chart.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event.clientX);
    press = { x: event.clientX, isDrag: pointers.size > 1 };
  };
  chart.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return hover(event);
    press.isDrag ||= Math.abs(event.clientX - press.x) > CLICK_SLACK;
    if (press.isDrag) drag(event);
  };
  chart.onpointerup = (event) => {
    if (!pointers.delete(event.pointerId) || press.isDrag) return;
    hideTooltip();
    select(operationAt(event)?.job ?? null);
  };
  chart.onpointercancel = (event) => pointers.delete(event.pointerId);
  chart.onpointerleave = hideTooltip;
  chart.addEventListener("wheel", turnWheel, { passive: false });
}

// The plain wheel is left to scroll the page. A pinch on a touchpad arrives as the wheel with Ctrl.
function turnWheel(event) {
  const isZoom = event.ctrlKey || event.metaKey;
  if (!isZoom && Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
  event.preventDefault();
  if (isZoom) zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100), shareAcross(event.clientX));
  else pan(event.deltaX / ganttLayout().width);
  hideTooltip();
  drawSoon();
}

function listenToOverview() {
  const overview = element("overview");
  const centreOn = ({ clientX }) => {
    const { from, to } = wholePlan();
    setView(from + shareAcross(clientX) * (to - from) - viewLength() / 2, viewLength());
    drawSoon();
  };
  overview.onpointerdown = (event) => {
    overview.setPointerCapture(event.pointerId);
    if (event.pointerType === "mouse") centreOn(event); // a finger may be about to scroll the page
  };
  overview.onpointermove = (event) => overview.hasPointerCapture(event.pointerId) && centreOn(event);
  overview.onpointerup = overview.onpointermove;
}

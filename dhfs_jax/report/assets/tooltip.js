"use strict";
// The box that follows the pointer over a chart.
const TOOLTIP_GAP = 14; // pixels from the pointer

function showTooltip(lines, { clientX, clientY }) {
  const box = element("tooltip");
  fill("tooltip", lines.map((line) => html("div", {}, line)));
  box.hidden = false;
  const { clientWidth, clientHeight } = document.documentElement;
  const fitsBelow = clientY + TOOLTIP_GAP + box.offsetHeight < clientHeight;
  box.style.left = `${clamp(clientX + TOOLTIP_GAP, 0, clientWidth - box.offsetWidth - 4)}px`;
  box.style.top = `${Math.max(0, fitsBelow ? clientY + TOOLTIP_GAP : clientY - TOOLTIP_GAP - box.offsetHeight)}px`;
}

function hideTooltip() {
  element("tooltip").hidden = true;
}

const downtimeLines = ({ row, start, end }) => ["Downtime", data.rows[row], `${timeText(start)} to ${timeText(end)}`];

function dueLine(job) {
  const due = data.due[job];
  const route = state.plan.routes[job];
  const { end, late } = route.at(-1);
  return `Due ${timeText(due)}: ${latenessText(late ? end - due : 0)}`;
}

function operationLines(operation) {
  const { job, row, start, end, setup, leave, old } = operation;
  const order = data.hasOrders ? `, ${named("order", data.orders[data.jobOrder[job]])}` : "";
  const lines = [named("job", data.jobs[job]) + order, data.rows[row], `${timeText(start)} to ${timeText(end)}`];
  if (setup < start) lines.push(`Setup from ${timeText(setup)}`);
  if (leave > end) lines.push(`Blocked until ${timeText(leave)}`);
  if (data.due[job] !== null) lines.push(dueLine(job));
  lines.push(...jobDetails(job));
  if (old) lines.push(`Changed. Old place: ${oldMachineText(old)}, ${afterText(old.previous)}, ${timeText(old.start)}`);
  if (operation.new) lines.push("New job");
  if (operation.pinned) lines.push("Pinned");
  if (operation.begun) lines.push("Begun");
  return lines;
}

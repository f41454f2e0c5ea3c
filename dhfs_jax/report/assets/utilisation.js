"use strict";
// What each machine does in its open hours, and the load of each line.
const MACHINE_PARTS = ["work", "setup", "blocked", "idle"];
const utilisationTable = new SortableTable("utilisation", 0, false);

const openHours = (machine) => sum(MACHINE_PARTS.map((part) => machine[part]));

function shareColumn(part) {
  const share = (machine) => (openHours(machine) ? machine[part] / openHours(machine) : null);
  const text = (machine) => (share(machine) === null ? "–" : `${(100 * share(machine)).toFixed(1)}%`);
  const cell = (machine) => html("span", { title: lengthText(machine[part]) }, text(machine));
  return { name: part[0].toUpperCase() + part.slice(1), kind: "number", cell, key: share, startsDescending: true };
}

function showUtilisation() {
  const { line, stage } = state.plan.figures.bottleneck;
  const isBottleneck = (row) => data.rowLine[row] === line && data.rowStage[row] === stage;
  const name = ({ row }) => html(isBottleneck(row) ? "strong" : "span", {}, machineText(row));
  const piece = (machine, part) => ({
    size: machine[part],
    colour: cssColour(part),
    title: `${part}: ${lengthText(machine[part])}`,
  });
  const columns = [
    { name: "Machine", cell: name, key: ({ row }) => row },
    ...MACHINE_PARTS.map(shareColumn),
    { name: "", kind: "wide", cell: (machine) => stackedBar(MACHINE_PARTS.map((part) => piece(machine, part))) },
    { name: "Open", kind: "number optional", cell: (machine) => lengthText(openHours(machine)), key: openHours },
  ];
  utilisationTable.show(columns, state.plan.machines);
  const entries = MACHINE_PARTS.map((part) => legendEntry(part, cssColour(part)));
  fill("utilisation-legend", entries, html("span", {}, "The bottleneck is in bold."));
}

function showLoads() {
  const { machines, byRow } = state.plan;
  const loads = grouped(machines, data.lines.length, ({ row }) => data.rowLine[row]).map((ofLine, line) => ({
    line,
    finish: greatest(ofLine.map(({ row }) => byRow[row].at(-1)?.end ?? -Infinity)),
    work: sum(ofLine.map(({ work }) => work)) / ofLine.length,
  }));
  const latest = greatest(loads.map(({ finish }) => finish)) || 1;
  const lengthBar = (time, colour) =>
    html("div", { class: "length", style: `width: ${(100 * Math.max(0, time)) / latest}%; background: ${colour}` });
  const lengthBars = ({ finish, work }) => [lengthBar(finish, cssColour("work")), lengthBar(work, CALM)];
  const finishText = ({ finish }) => (finish < 0 ? "unused" : shortTimeText(finish));
  const columns = [
    { name: "Line", cell: ({ line }) => data.lines[line] },
    { name: "", kind: "wide", cell: lengthBars },
    { name: [swatch(cssColour("work")), "Finish"], kind: "number", cell: finishText },
    { name: [swatch(CALM), "Work"], kind: "number", cell: ({ work }) => lengthText(work) },
  ];
  fill("loads", tableOf(columns, loads));
}

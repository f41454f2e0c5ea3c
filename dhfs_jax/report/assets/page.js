"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const frame = { margin: { l: 60, r: 16, t: 30, b: 46 }, font: { family: "system-ui, sans-serif" }, hovermode: "closest" };
const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
const blue = "#4477aa";
const indices = (list) => Array.from(list, (_, index) => index);
const number = (value) => (value === null ? "none" : Number(value.toPrecision(7)).toLocaleString("en", { maximumFractionDigits: 4 }));
// Plotly reads some HTML in its labels, and users' names must stay text.
const inert = (text) => text.replace(/[&<>$%]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const describe = (solution) => data.objectives.map((name, i) => `${name} ${number(data.values[solution][i])}`);
const axisTitle = (i) => ({ text: `${inert(data.objectives[i])} (${data.maximised[i] ? "more" : "less"} is better)` });

function fill(id, labels, chosen) {
  labels.forEach((label, index) => element(id).add(new Option(label, index, false, index === chosen)));
  element(id).onchange = draw;
}

function operationsOf(solution) {
  const { buffer } = Uint8Array.from(atob(data.schedules[solution]), (letter) => letter.charCodeAt(0));
  const first = data.firstStarts[solution];
  const count = buffer.byteLength / 18;
  const [start, end, setup] = [0, 1, 2].map((i) => new Float32Array(buffer, 4 * i * count, count));
  const [job, row, flags] = [0, 1, 2].map((i) => new Uint16Array(buffer, (12 + 2 * i) * count, count));
  return indices(job).map((i) => ({ job: job[i], row: row[i], start: first + start[i], end: first + end[i], setup: setup[i], late: flags[i] & 1, last: flags[i] & 2 }));
}

function drawFront(chosen) {
  const [across, up] = ["across", "up"].map((id) => element(id).selectedIndex);
  const single = data.objectives.length === 1;
  const points = (solutions, marker) => ({
    x: solutions.map((s) => data.values[s][across]),
    y: solutions.map((s) => (single ? 0 : data.values[s][up])),
    customdata: solutions,
    hovertext: solutions.map((s) => [`solution ${s + 1}`, ...describe(s).map(inert)].join("<br>")),
    hoverinfo: "text", mode: "markers", marker,
  });
  const third = indices(data.objectives).find((i) => i !== across && i !== up);
  const shade = data.objectives.length < 3 ? { color: blue } : {
    color: data.values.map((values) => values[third]), colorscale: "Viridis",
    colorbar: { thickness: 12, title: { text: inert(data.objectives[third]), side: "right" } },
  };
  const traces = [
    points(indices(data.values), { size: 9, ...shade }),
    points([data.balanced], { symbol: "star", size: 16, color: "#ee9944" }),
    points([chosen], { symbol: "circle-open", size: 22, color: "#111", line: { width: 2 } }),
  ];
  const yaxis = { title: axisTitle(up), automargin: true, visible: !single };
  return Plotly.react("front", traces, { ...frame, height: 340, showlegend: false, xaxis: { title: axisTitle(across) }, yaxis }, config);
}

function drawLoads(operations) {
  const [finish, work, machines] = [0, 0, 0].map(() => data.lines.map(() => 0));
  data.rowLine.forEach((line) => machines[line]++);
  for (const { row, start, end } of operations) {
    const line = data.rowLine[row];
    finish[line] = Math.max(finish[line], end);
    work[line] += (end - start) / machines[line];
  }
  const x = indices(data.lines);
  const bars = (y, name, color) => ({ type: "bar", x, y, name, marker: { color }, hoverinfo: "y+name" });
  const xaxis = { tickvals: x, ticktext: data.lines.map(inert), automargin: true };
  const traces = [bars(finish, "finish", blue), bars(work, "work per machine", "#66ccee")];
  Plotly.react("loads", traces, { ...frame, height: 340, legend, xaxis, yaxis: { title: { text: "time" } } }, config);
}

function tooltip({ job, row, start, end, late }) {
  const lines = [`job ${data.jobs[job]}`, data.rows[row], `${number(start)} to ${number(end)}`];
  if (data.orders) lines.push(`order ${data.orders[job]}`);
  if (data.due[job] !== null) lines.push(`due ${number(data.due[job])}${late ? ", late" : ""}`);
  return lines.map(inert).join("<br>");
}

function drawGantt(all) {
  const line = element("line").selectedIndex - 1;
  const rows = indices(data.rows).filter((row) => line < 0 || data.rowLine[row] === line);
  const shown = ({ row }) => row >= rows[0] && row <= rows.at(-1);
  const operations = all.filter(shown);
  const horizon = all.reduce((latest, { end }) => Math.max(latest, end), 0);
  const bars = (list, name, marker, more = {}) => ({
    type: "bar", orientation: "h", width: 0.76, name, marker, hoverinfo: "name",
    y: list.map((o) => o.row), base: list.map((o) => o.start), x: list.map((o) => o.end - o.start), ...more,
  });
  const labelled = operations.length <= 600;
  const jobs = (list, name, edge) => bars(list, name, { color: list.map((o) => data.colours[o.job]), line: edge }, {
    hovertext: list.map(tooltip), hoverinfo: "text", text: labelled ? list.map((o) => inert(data.jobs[o.job])) : undefined,
    textposition: "inside", insidetextanchor: "middle", textangle: 0,
  });
  const due = operations.filter((o) => o.last && data.due[o.job] !== null);
  const setups = operations.filter((o) => o.setup > 0).map((o) => ({ row: o.row, start: o.start - o.setup, end: o.start }));
  const windows = data.downtime.map(([row, start, end]) => ({ row, start, end })).filter(shown);
  const traces = [
    bars(setups, "setup", { color: data.marks.setup }, { width: 0.4 }),
    jobs(operations.filter((o) => !o.late), `coloured by ${data.orders ? "order" : "job"}`, { color: "#fff", width: labelled ? 0.6 : 0 }),
    jobs(operations.filter((o) => o.late), "late job", { color: data.marks.late, width: labelled ? 1.8 : 0.5 }),
    bars(windows, "downtime", { color: data.marks.down }, { width: 0.4 }),
    {
      mode: "markers", name: "due date", x: due.map((o) => data.due[o.job]), y: due.map((o) => o.row - 0.42),
      hovertext: due.map(tooltip), hoverinfo: "text",
      marker: { symbol: "triangle-down", size: 7, color: due.map((o) => (o.late ? data.marks.late : "#222")) },
    },
  ].filter((trace) => trace.x.length);
  const shapes = rows.slice(1).filter((row) => data.rowLine[row] !== data.rowLine[row - 1]).map((row) => (
    { type: "line", xref: "paper", x0: 0, x1: 1, y0: row - 0.5, y1: row - 0.5, line: { color: "#99a", width: 1 } }
  ));
  Plotly.react("gantt", traces, {
    ...frame, legend, shapes, showlegend: true, barmode: "overlay", uniformtext: { minsize: 9, mode: "hide" },
    height: 90 + rows.length * (rows.length > 12 ? 22 : 46),
    xaxis: { title: { text: "time" }, range: [0, 1.01 * horizon] },
    yaxis: { tickvals: rows, ticktext: rows.map((row) => inert(data.rows[row])), range: [rows.at(-1) + 0.6, rows[0] - 0.6], automargin: true, showgrid: false, zeroline: false },
  }, config);
}

function drawConvergence() {
  const { seconds, best, hypervolume } = data.history;
  const curves = data.objectives.map((name, i) => [`best ${name}`, best.map((values) => values[i]), data.bounds[name]]);
  if (curves.length > 1) curves.push(["hypervolume", hypervolume]);
  const layout = { ...frame, height: 280, showlegend: false, grid: { rows: 1, columns: curves.length, pattern: "independent", xgap: 0.3 } };
  const traces = curves.flatMap(([name, y, bound], i) => {
    const suffix = i ? i + 1 : "";
    layout[`xaxis${suffix}`] = { title: { text: "seconds of search" } };
    layout[`yaxis${suffix}`] = { title: { text: inert(name) }, automargin: true };
    const trace = { x: seconds, y, name: inert(name), xaxis: `x${suffix}`, yaxis: `y${suffix}`, line: { color: blue, shape: "hv" } };
    const floor = { ...trace, y: y.map(() => bound), name: "lower bound", mode: "lines", line: { color: "#888", dash: "dot" } };
    return bound === undefined ? [trace] : [trace, floor];
  });
  Plotly.react("convergence", traces, layout, config);
}

function draw() {
  const chosen = element("solution").selectedIndex;
  const operations = operationsOf(chosen);
  const late = operations.filter((o) => o.last && o.late).length;
  element("chosen").textContent = [...describe(chosen), ...(data.due.some((due) => due !== null) ? [`${late} late jobs`] : [])].join(" · ");
  drawLoads(operations);
  drawGantt(operations);
  return drawFront(chosen);
}

function choose(solution) {
  element("solution").selectedIndex = solution;
  draw();
}

fill("solution", indices(data.values).map((s) => `${s + 1}${s === data.balanced ? " (balanced)" : ""}`), data.balanced);
fill("line", ["all", ...data.lines], data.rows.length > 400 ? 1 : 0);
fill("across", data.objectives, 0);
fill("up", data.objectives, Math.min(1, data.objectives.length - 1));
element("axes").style.display = data.objectives.length < 3 ? "none" : "flex";
element("suggest").onclick = () => choose(data.balanced);
drawConvergence();
draw().then((front) => front.on("plotly_click", ({ points }) => setTimeout(choose, 0, points[0].customdata)));

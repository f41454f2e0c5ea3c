"use strict";
function fill(id, labels, chosen) {
  labels.forEach((label, index) => element(id).add(new Option(label, index, false, index === chosen)));
  element(id).onchange = draw;
}

function operationsOf(solution) {
  const { buffer } = Uint8Array.from(atob(data.schedules[solution]), (letter) => letter.charCodeAt(0));
  const first = data.firstStarts[solution];
  const count = buffer.byteLength / 22;
  const [start, end, setup, leave] = [0, 1, 2, 3].map((i) => new Float32Array(buffer, 4 * i * count, count));
  const [job, row, flags] = [0, 1, 2].map((i) => new Uint16Array(buffer, (16 + 2 * i) * count, count));
  return indices(job).map((i) => ({ job: job[i], row: row[i], start: first + start[i], end: first + end[i], setup: first + setup[i], leave: first + leave[i], late: flags[i] & 1, last: flags[i] & 2 }));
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
    colorbar: { thickness: 12, title: { text: inert(data.titles[third]), side: "right" } },
  };
  const traces = [
    points(indices(data.values), { size: 9, ...shade }),
    points([data.balanced], { symbol: "star", size: 16, color: "#ee9944" }),
    points([chosen], { symbol: "circle-open", size: 22, color: "#111", line: { width: 2 } }),
  ];
  const yaxis = { title: axisTitle(up), automargin: true, visible: !single };
  return Plotly.react("front", traces, { ...frame, height: 340, showlegend: false, xaxis: { title: axisTitle(across) }, yaxis }, config);
}

function drawLoads(operations, work) {
  const finish = data.lines.map(() => 0);
  for (const { row, end } of operations) finish[data.rowLine[row]] = Math.max(finish[data.rowLine[row]], end);
  const x = indices(data.lines);
  const bars = (y, name, color) => ({ type: "bar", x, y, name, marker: { color }, hoverinfo: "y+name" });
  const xaxis = { tickvals: x, ticktext: data.lines.map(inert), automargin: true };
  const traces = [bars(finish, "finish", blue), bars(work, "work per machine", "#66ccee")];
  Plotly.react("loads", traces, { ...frame, height: 340, legend, xaxis, yaxis: { title: { text: inert(data.timeLabel) } } }, config);
}

function drawConvergence() {
  const { seconds, best, hypervolume } = data.history;
  const curves = data.objectives.map((name, i) => [`best ${data.titles[i]}`, best.map((values) => values[i]), data.bounds[name]]);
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
  const remarks = [data.due.some((due) => due !== null) && `${late} late job${late === 1 ? "" : "s"}`, data.moved.length && `${data.moved[chosen]} operations moved`];
  element("chosen").textContent = [...describe(chosen), ...remarks.filter(Boolean)].join(" · ");
  listWork(operations, chosen);
  drawLoads(operations, data.work[chosen]);
  drawGantt(operations);
  return drawFront(chosen);
}

function choose(solution) {
  element("solution").selectedIndex = solution;
  draw();
}

fill("solution", indices(data.values).map((s) => `${s + 1}${s === data.balanced ? " (balanced)" : ""}`), data.balanced);
fill("line", ["all", ...data.lines], data.rows.length > 400 ? 1 : 0);
fill("machine", data.rows, 0);
fill("across", data.objectives, 0);
fill("up", data.objectives, Math.min(1, data.objectives.length - 1));
element("axes").style.display = data.objectives.length < 3 ? "none" : "flex";
element("suggest").onclick = () => choose(data.balanced);
const hide = (id, isEmpty) => (element(id).closest("section").hidden = isEmpty);
hide("front", data.values.length === 1);
hide("loads", data.lines.length === 1);
hide("convergence", !data.history.seconds?.length);
drawConvergence();
draw().then((front) => front.on("plotly_click", ({ points }) => setTimeout(choose, 0, points[0].customdata)));

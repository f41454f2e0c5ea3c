"use strict";
// The Gantt chart.
function tooltip({ job, row, start, end, late }) {
  const lines = [`job ${data.jobs[job]}`, data.rows[row], `${moment(start)} to ${moment(end)}`];
  if (data.orders) lines.push(`order ${data.orders[job]}`);
  if (data.due[job] !== null) lines.push(`due ${moment(data.due[job])}${late ? ", late" : ""}`);
  return lines.map(inert).join("<br>");
}

function drawGantt(all) {
  const line = element("line").selectedIndex - 1;
  const rows = indices(data.rows).filter((row) => line < 0 || data.rowLine[row] === line);
  const shown = ({ row }) => row >= rows[0] && row <= rows.at(-1);
  const operations = all.filter(shown);
  const horizon = all.reduce((latest, { end }) => Math.max(latest, end), 0);
  const bars = (list, name, marker, more = {}) => ({
    type: "bar", orientation: "h", width: 0.76, name, marker, hoverinfo: "text",
    y: list.map((o) => o.row), base: list.map((o) => onAxis(o.start)), x: list.map((o) => lengthOnAxis(o.end - o.start)),
    hovertext: list.map((o) => `${name}: ${moment(o.start)} to ${moment(o.end)}`), ...more,
  });
  const labelled = operations.length <= 600;
  const jobs = (list, name, edge) => bars(list, name, { color: list.map((o) => data.colours[o.job]), line: edge }, {
    hovertext: list.map(tooltip), hoverinfo: "text", text: labelled ? list.map((o) => inert(data.jobs[o.job])) : undefined,
    textposition: "inside", insidetextanchor: "middle", textangle: 0,
  });
  const due = operations.filter((o) => o.last && data.due[o.job] !== null);
  const spans = (from, until) => operations.map((o) => ({ row: o.row, start: o[from], end: o[until] })).filter((o) => o.end > o.start);
  const windows = (list) => list.map(([row, start, end]) => ({ row, start, end })).filter(shown);
  const first = all.reduce((earliest, { setup }) => Math.min(earliest, setup), Infinity);
  const origin = first > horizon / 2 ? first : 0;
  const traces = [
    bars(spans("setup", "start"), "setup", { color: data.marks.setup }, { width: 0.4 }),
    bars(spans("end", "leave"), "blocked", { color: data.marks.blocked }, { width: 0.4 }),
    jobs(operations.filter((o) => !o.late), `coloured by ${data.orders ? "order" : "job"}`, { color: "#fff", width: labelled ? 0.6 : 0 }),
    jobs(operations.filter((o) => o.late), "late job", { color: data.marks.late, width: labelled ? 1.8 : 0.5 }),
    bars(windows(data.offShift), "off shift", { color: data.marks.off, opacity: 0.8, line: { width: 0 } }, { width: 1, hoverinfo: "skip" }),
    bars(windows(data.downtime), "downtime", { color: data.marks.down }, { width: 0.4 }),
    {
      mode: "markers", name: "due date", x: due.map((o) => onAxis(data.due[o.job])), y: due.map((o) => o.row - 0.42),
      hovertext: due.map(tooltip), hoverinfo: "text",
      marker: { symbol: "triangle-down", size: 7, color: due.map((o) => (o.late ? data.marks.late : "#222")) },
    },
    { mode: "lines", name: "now", x: data.now === null ? [] : [data.now, data.now].map(onAxis), y: [rows[0] - 1, rows.at(-1) + 1], line: { color: data.marks.now, width: 2 }, hoverinfo: "name" },
  ].filter((trace) => trace.x.length);
  const shapes = rows.slice(1).filter((row) => data.rowLine[row] !== data.rowLine[row - 1]).map((row) => (
    { type: "line", xref: "paper", x0: 0, x1: 1, y0: row - 0.5, y1: row - 0.5, line: { color: "#99a", width: 1 } }
  ));
  const formats = [[36e5 * 23, "%H:%M<br>%a %e %b"], [null, "%a %e %b<br>%Y"]].map(([most, value], i) => ({ dtickrange: [i ? 36e5 * 23 : null, most], value }));
  const axis = !data.clock ? { title: { text: inert(data.timeLabel) } } : { type: "date", ...(data.clock.dated ? { tickformatstops: formats } : { tickformat: "%H:%M" }) };
  Plotly.react("gantt", traces, {
    ...frame, legend, shapes, showlegend: true, barmode: "overlay", uniformtext: { minsize: 9, mode: "hide" },
    height: 90 + rows.length * (rows.length > 12 ? 22 : 46),
    xaxis: { ...axis, range: [origin, horizon + 0.01 * (horizon - origin)].map(onAxis) },
    yaxis: { tickvals: rows, ticktext: rows.map((row) => inert(data.rows[row])), range: [rows.at(-1) + 0.6, rows[0] - 0.6], automargin: true, showgrid: false, zeroline: false },
  }, config);
}

"use strict";
// Each machine's work in order: on the page, on paper and as a CSV file.
function workOf(operations, time) {
  const columns = [
    ["job", (o) => data.jobs[o.job]],
    ["order", (o) => (data.orders ? data.orders[o.job] : "")],
    ["setup from", (o) => (o.setup < o.start ? time(o.setup) : "")],
    ["start", (o) => time(o.start)],
    ["end", (o) => time(o.end)],
    ["blocked until", (o) => (o.leave > o.end ? time(o.leave) : "")],
    ["due", (o) => (data.due[o.job] === null ? "" : time(data.due[o.job]))],
    ["note", (o) => [data.now !== null && o.start < data.now && "begun", o.late && "late"].filter(Boolean).join(", ")],
  ].filter(([, cell]) => operations.some((o) => cell(o) !== ""));
  const machines = data.rows.map(() => []);
  for (const o of operations) machines[o.row].push([machines[o.row].length + 1, ...columns.map(([, cell]) => cell(o))]);
  return { header: ["position", ...columns.map(([name]) => name)], machines };
}

function tableOf(title, header, rows) {
  const table = document.createElement("table");
  table.createCaption().textContent = title;
  table.createTHead().insertRow().append(...header.map((name) => Object.assign(document.createElement("th"), { textContent: name })));
  const body = table.createTBody();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().textContent = cell;
  }
  return table;
}

function saveWork(operations, solution) {
  const { header, machines } = workOf(operations, (time) => (data.clock && data.clock.dated ? onAxis(time) : data.clock ? moment(time) : Number(time.toPrecision(12))));
  const quoted = (cell) => (typeof cell === "number" ? cell : `"${cell.replace(/^'*[=+\-@]/, "'$&").replaceAll('"', '""')}"`);
  const rows = [["machine", ...header], ...machines.flatMap((own, row) => own.map((cells) => [data.rows[row], ...cells]))];
  const file = new Blob(["\ufeff", ...rows.map((cells) => `${cells.map(quoted).join(",")}\n`)], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: `dispatch-${solution + 1}.csv` }).click();
}

function listWork(operations, solution) {
  const show = (all) => {
    const { header, machines } = workOf(operations, moment);
    const rows = all ? indices(machines).filter((row) => machines[row].length) : [element("machine").selectedIndex];
    element("work").replaceChildren(...rows.map((row) => tableOf(`${data.rows[row]}, solution ${solution + 1}`, header, machines[row])));
    document.body.classList.toggle("lists", all);
  };
  element("print").onclick = () => {
    show(true);
    window.print();
  };
  window.onafterprint = element("machine").onchange = () => show(false);
  element("save").onclick = () => saveWork(operations, solution);
  show(false);
}

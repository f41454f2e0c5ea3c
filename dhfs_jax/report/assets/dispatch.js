"use strict";
// The dispatch list, which is each machine's work in order: on the page, on paper and as a CSV file.

// A column that would be empty on all machines is left out.
function dispatchColumns(showTime, showMarks) {
  const { byRow, operations } = state.plan;
  const positions = new Map(byRow.flatMap((work) => work.map((operation, index) => [operation, index + 1])));
  const columns = [
    { name: "position", cell: (operation) => positions.get(operation) },
    { name: "job", cell: ({ job }) => data.jobs[job] },
    { name: "order", cell: ({ job }) => (data.hasOrders ? data.orders[data.jobOrder[job]] : "") },
    { name: "marks", cell: (operation) => showMarks(marksOf(operation)) },
    { name: "product type", cell: ({ job }) => typeOf(job) },
    { name: "setup from", cell: ({ setup, start }) => (setup < start ? showTime(setup) : "") },
    { name: "start", cell: ({ start }) => showTime(start) },
    { name: "end", cell: ({ end }) => showTime(end) },
    { name: "blocked until", cell: ({ leave, end }) => (leave > end ? showTime(leave) : "") },
    { name: "due", cell: ({ job }) => (data.due[job] === null ? "" : showTime(data.due[job])) },
    ...data.notes.map(({ header, texts }) => ({ name: header, cell: ({ job }) => texts[job] })),
  ];
  return withoutEmptyColumns(columns, operations);
}

function csvTime(time) {
  if (!data.clock) return Number(time.toPrecision(15));
  return data.clock.dated ? stampOf(time) : timeText(time);
}

// Text that a spreadsheet would run as a formula gets an apostrophe before it.
function csvCell(cell) {
  if (typeof cell === "number") return cell;
  const text = cell.replace(/^'*\s*[=+\-@]/, "'$&");
  return `"${text.replaceAll('"', '""')}"`;
}

function saveDispatchList() {
  const machine = { name: "machine", cell: ({ row }) => data.rows[row] };
  const columns = [machine, ...dispatchColumns(csvTime, (marks) => marks.join(", "))];
  const rows = state.plan.byRow.flat().map((operation) => columns.map(({ cell }) => cell(operation)));
  const lines = [columns.map(({ name }) => name), ...rows].map((cells) => `${cells.map(csvCell).join(",")}\n`);
  const byteOrderMark = "\ufeff"; // without it, Excel garbles names that are not ASCII
  const href = URL.createObjectURL(new Blob([byteOrderMark, ...lines], { type: "text/csv" }));
  html("a", { href, download: `dispatch-${state.plan.solution + 1}.csv` }).click();
}

function showDispatchLists(rows) {
  const { byRow, solution } = state.plan;
  const columns = dispatchColumns(timeText, markBadges);
  const tables = rows.map((row) => {
    const table = tableOf(columns, byRow[row]);
    table.createCaption().textContent = data.values.length > 1 ? `${data.rows[row]}, solution ${solution + 1}` : data.rows[row];
    return table;
  });
  fill("work", tables);
}

function showChosenDispatchList() {
  document.body.classList.remove("lists");
  showDispatchLists([element("machine").selectedIndex]);
}

// While it is printed, the page holds the lists of all machines that have work, and nothing else.
function printDispatchLists() {
  showDispatchLists(indices(data.rows).filter((row) => state.plan.byRow[row].length));
  document.body.classList.add("lists");
  window.print();
}

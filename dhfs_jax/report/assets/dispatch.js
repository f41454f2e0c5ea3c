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
  if (!data.clock) return Number(Number(time.toFixed(9)).toPrecision(15)); // without the noise of rounding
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

// A phone has room for only a few columns, so those that matter most come first.
function columnsForNarrowScreens() {
  const columns = dispatchColumns(shortTimeText, markBadges);
  const comesFirst = ({ name }) => ["position", "job", "start", "end"].includes(name);
  const [position, ...first] = columns.filter(comesFirst);
  return [{ ...position, name: "no." }, ...first, ...columns.filter((column) => !comesFirst(column))];
}

function dispatchTable(row, columns, operations) {
  const table = tableOf(columns, operations);
  const solution = data.values.length > 1 ? `, solution ${state.plan.solution + 1}` : "";
  table.createCaption().textContent = data.rows[row] + solution;
  return table;
}

// The list is scrolled to the last operation that has begun.
function showChosenDispatchList({ showsAll = false } = {}) {
  const row = element("machine").selectedIndex;
  const work = state.plan.byRow[row];
  const begun = work.filter((operation) => operation.begun).length;
  const shown = showsAll ? work : work.slice(0, begun + MOST_ROWS_AT_FIRST);
  const columns = isNarrow() ? columnsForNarrowScreens() : dispatchColumns(timeText, markBadges);
  const table = dispatchTable(row, columns, shown);
  const more = showAllButton(work.length, () => showChosenDispatchList({ showsAll: true }));
  document.body.classList.remove("lists");
  fill("work", table, shown.length < work.length ? more : null);
  if (showsAll) return;
  element("work").scrollTop = begun > 1 ? table.tBodies[0].rows[begun - 1].offsetTop - table.tHead.offsetHeight : 0;
}

// While it is printed, the page holds the lists of all machines that have work, and nothing else.
function printDispatchLists() {
  const { byRow } = state.plan;
  const columns = dispatchColumns(timeText, markBadges);
  const busyRows = indices(data.rows).filter((row) => byRow[row].length);
  const tables = busyRows.map((row) => dispatchTable(row, columns, byRow[row]));
  fill("work", tables);
  document.body.classList.add("lists");
  window.print();
}

"use strict";
// Unpacks one solution into a *plan*, from what `PageData.solution` in page_data.py wrote.

// A table's rows as objects. A column that is null is all zeros.
function recordsOf({ length, columns }) {
  const records = Array.from({ length }, () => ({}));
  for (const [name, column] of Object.entries(columns)) {
    records.forEach((record, index) => (record[name] = column ? column[index] : 0));
  }
  return records;
}

// A list for each index below `count`, with the items to which `indexOf` gives that index.
function grouped(items, count, indexOf) {
  const groups = Array.from({ length: count }, () => []);
  for (const item of items) groups[indexOf(item)].push(item);
  return groups;
}

const oldPlan = data.oldPlan ? recordsOf(data.oldPlan) : [];
const jobsOfOrder = grouped(indices(data.jobs), data.orders.length, (job) => data.jobOrder[job]);
const hasDueDates = data.due.some((due) => due !== null);

function storedSolution(solution) {
  const { type, textContent } = element(`solution-${solution}`);
  if (type === "application/json") return JSON.parse(textContent);
  const bytes = Uint8Array.from(atob(textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function operationsOf(stored) {
  const spent = recordsOf(stored.spent);
  return recordsOf(stored.operations).map(({ job, row, start, length, setupLength, blockedLength, flags }, index) => {
    const end = start + length;
    const operation = { job, row, start, end, setup: start - setupLength, leave: end + blockedLength };
    operation.stage = data.rowStage[row];
    operation.spent = spent[index];
    data.flags.forEach((name, bit) => (operation[name] = Boolean(flags & (1 << bit))));
    return operation;
  });
}

// Each change has the `old` operation and the new `operation`, which is undefined if its job now skips the stage.
// A changed operation also gets to know its `old` self, and the job that is `previous` to it now.
function changesOf(stored, routes) {
  if (!stored.changes) return [];
  const find = ({ job, stage }) => routes[job].find((operation) => operation.stage === stage);
  for (const change of recordsOf(stored.changes)) find(change).previous = change.previous;
  const all = oldPlan.map((old) => ({ old, operation: find(old) }));
  const changes = all.filter(({ operation }) => !operation || operation.changed);
  for (const { old, operation } of changes) if (operation) operation.old = old;
  return changes;
}

async function planOf(solution) {
  const stored = await storedSolution(solution);
  const operations = operationsOf(stored);
  const routes = grouped(operations, data.jobs.length, ({ job }) => job);
  return {
    solution,
    operations,
    routes, // each job's operations, stage by stage, which is the order in which they are stored
    byRow: grouped(operations, data.rows.length, ({ row }) => row),
    figures: stored.figures,
    orders: recordsOf(stored.orders).map((order, index) => ({ ...order, index })),
    machines: recordsOf(stored.machines).map((machine, row) => ({ ...machine, row })),
    changes: changesOf(stored, routes),
    newJobs: indices(data.jobs).filter((job) => routes[job].some((operation) => operation.new)),
    start: least(operations.map(({ setup }) => setup)),
    end: stored.figures.end,
  };
}

// Where a job's time went: the sums of its operations' parts, with the largest first.
function causesOf(route) {
  const causes = new Map();
  for (const [part, words] of Object.entries(data.causes)) {
    for (const { stage, spent } of route) {
      const text = words.replace("{stage}", () => data.stages[stage]);
      const time = spent[part] + (causes.get(text)?.time ?? 0);
      if (time > 0) causes.set(text, { text, part, time });
    }
  }
  return [...causes.values()].sort((first, second) => second.time - first.time);
}

// Words such as "late" and "changed".
const marksOf = (operation) => data.flags.filter((name) => operation[name]);

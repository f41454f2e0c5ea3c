"use strict";
// After replanning: the changed operations with their old and new places, and the new jobs.
const MOST_NEW_JOBS_NAMED = 40;

const oldMachineText = ({ row }) => (row === data.gone ? "a machine that is gone" : machineText(row));
const afterText = (job) => (job === data.noJob ? "first" : `after ${named("job", data.jobs[job])}`);

// A column of the new place. What differs from the old place stands out.
function newPlaceColumn(name, field, textOf) {
  const text = ({ operation }) => (operation ? textOf(operation[field]) : "");
  const cell = (change) => {
    if (!change.operation) return field === "row" ? "the job skips this stage now" : "";
    const differs = change.old[field] !== change.operation[field];
    return html("span", { class: differs ? "differs" : null }, text(change));
  };
  return { name, cell, key: text };
}

const textColumn = (name, cell) => ({ name, cell, key: cell });
const changeColumns = [
  { name: "Job", cell: ({ old }) => linkButton(data.jobs[old.job]), key: ({ old }) => data.jobs[old.job] },
  textColumn("Old machine", ({ old }) => oldMachineText(old)),
  newPlaceColumn("New machine", "row", machineText),
  textColumn("Old place", ({ old }) => afterText(old.previous)),
  newPlaceColumn("New place", "previous", afterText),
  { name: "Old start", cell: ({ old }) => timeText(old.start), key: ({ old }) => old.start },
  {
    name: "New start",
    cell: ({ operation }) => (operation ? timeText(operation.start) : ""),
    key: ({ operation }) => operation?.start ?? null,
  },
];

// A phone has no room for the columns side by side, so a place's machine, order and start share one cell.
function placeCell(machine, previous, start) {
  return [machine, previous, shortTimeText(start)].map((line) => html("div", {}, line));
}

const [jobColumn, oldMachine, newMachine, oldPlace, newPlace, oldStart, newStart] = changeColumns;
const oldCell = (change) => placeCell(oldMachine.cell(change), oldPlace.cell(change), change.old.start);
const newCell = (change) =>
  change.operation
    ? placeCell(newMachine.cell(change), newPlace.cell(change), change.operation.start)
    : newMachine.cell(change);
const narrowChangeColumns = [
  jobColumn,
  { name: "Old", cell: oldCell, key: oldStart.key },
  { name: "New", cell: newCell, key: newStart.key },
];
const narrowChangeTable = new SortableTable("change-list", narrowChangeColumns.length - 1, false);
const changeTable = new SortableTable("change-list", changeColumns.length - 1, false);

function newJobsLine(jobs) {
  const link = (job) => linkButton(data.jobs[job], () => goTo(job));
  const links = jobs.slice(0, MOST_NEW_JOBS_NAMED).map((job, index) => [index ? ", " : null, link(job)]);
  const rest = jobs.length > MOST_NEW_JOBS_NAMED ? ` and ${numberText(jobs.length - MOST_NEW_JOBS_NAMED)} more` : null;
  return html("p", {}, `${counted(jobs.length, "new job")}: `, links, rest);
}

function showChanges() {
  const { changes, newJobs } = state.plan;
  const count = `${numberText(changes.length)} of ${counted(oldPlan.length, "open operation")}`;
  const share = percentText(changes.length / oldPlan.length);
  fill("change-count", `${count} changed machine or order (${share}). A new time alone is no change.`);
  fill("new-jobs", newJobs.length ? newJobsLine(newJobs) : null);
  if (!changes.length) return fill("change-list");
  const asLink = ({ old }) => ({ class: "clickable", onclick: () => goTo(old.job) });
  if (isNarrow()) narrowChangeTable.show(narrowChangeColumns, changes, asLink);
  else changeTable.show(changeColumns, changes, asLink);
}

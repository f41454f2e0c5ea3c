"use strict";
// The selected order's route, and where its time went.
const lengthOrBlank = (length) => (length > 0 ? lengthText(length) : "");

function routeTable(operations) {
  const hasSeveralJobs = new Set(operations.map(({ job }) => job)).size > 1;
  const lengthColumn = (name, lengthOf) => ({
    name,
    kind: "number",
    cell: ({ spent }) => lengthOrBlank(lengthOf(spent)),
  });
  const columns = [
    { name: "Job", cell: ({ job }) => (hasSeveralJobs ? linkButton(data.jobs[job]) : "") },
    { name: "Machine", cell: ({ row }) => machineText(row) },
    { name: "Start", cell: ({ start }) => shortTimeText(start) },
    { name: "End", cell: ({ end }) => shortTimeText(end) },
    lengthColumn("Waiting", ({ waiting, blocked }) => waiting + blocked),
    lengthColumn("Work", ({ work }) => work),
    { name: "Marks", cell: (operation) => markBadges(marksOf(operation).filter((mark) => mark !== "late")) },
  ];
  const asChoice = ({ job }) => ({
    class: job === state.job ? "clickable selected" : "clickable",
    onclick: () => select(job),
  });
  return tableOf(withoutEmptyColumns(columns, operations), operations, hasSeveralJobs ? asChoice : undefined);
}

function timeSpentPanel(job) {
  const causes = causesOf(state.plan.routes[job]);
  const whole = sum(causes.map(({ time }) => time));
  const row = (title, time) => {
    const numbers = [lengthText(time), percentText(whole ? time / whole : 1)];
    return html("tr", {}, html("td", {}, title), numbers.map((text) => html("td", { class: "number" }, text)));
  };
  const parts = causes.map(({ text, part, time }) => row([swatch(cssColour(part)), text], time));
  const table = html("table", {}, html("tbody", {}, parts), html("tfoot", {}, row("from release to end", whole)));
  const title = data.hasOrders ? `Where the time of ${named("job", data.jobs[job])} went` : "Where its time went";
  return html("div", { id: "time-spent" }, html("h4", {}, title), causesBar(causes), table);
}

function routeFacts(job) {
  const facts = data.hasOrders ? [named("Job", data.jobs[job])] : [];
  if (data.release[job]) facts.push(`Released ${timeText(data.release[job])}`);
  if (data.due[job] !== null) facts.push(`Due ${timeText(data.due[job])}`);
  facts.push(`Ends ${timeText(state.plan.routes[job].at(-1).end)}`);
  return [...facts, ...jobDetails(job)].join(" · ");
}

function showRoute() {
  element("route").hidden = state.job === null;
  if (state.job === null) return fill("route");
  const { lateness, index } = state.plan.orders[selectedOrder()];
  const heading = html(
    "div",
    { class: "heading" },
    html("h3", {}, `Route of ${named("order", data.orders[index])}`),
    lateness === null ? null : html("span", { class: lateness > 0 ? "late" : "good" }, latenessText(lateness)),
    html("button", { onclick: () => select(null) }, "Close"),
  );
  const steps = html("div", { id: "steps", class: "scroller" }, routeTable(selectedOperations()));
  const panels = html("div", { class: "route" }, steps, timeSpentPanel(state.job));
  fill("route", heading, html("p", {}, routeFacts(state.job)), panels);
}

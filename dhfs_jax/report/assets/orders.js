"use strict";
// The list of orders. It opens with the latest first or, without due dates, with the last to end.
const CAUSES_IN_THE_LIST = 2;
const orderTable = new SortableTable("order-list", 1, true);

// The different texts of an order's jobs, in one column.
function jobTextColumn(name, textOf) {
  const cell = ({ index }) => [...new Set(jobsOfOrder[index].map(textOf))].filter(Boolean).join(", ");
  return { name, cell, key: cell };
}

function causesCell({ job, lateness }) {
  if (!(lateness > 0)) return "";
  const causes = causesOf(state.plan.routes[job]);
  // Downtime is always named, as nights and the usual queues would otherwise hide it.
  const main = causes.filter(({ part }, rank) => rank < CAUSES_IN_THE_LIST || part === "downtime");
  const texts = main.map(({ text, time }) => `${lengthText(time)} ${text}`);
  return html("div", { class: "causes" }, causesBar(causes), html("span", {}, texts.join(", ")));
}

function latenessColumns() {
  const byLateness = { key: ({ lateness }) => lateness, startsDescending: true };
  const number = ({ lateness }) => (lateness === null ? "" : numberText(lateness, 6));
  const verdict = ({ lateness }) => html("span", { class: lateness > 0 ? "late" : null }, latenessText(lateness));
  return [
    { name: titledWithUnit("Lateness"), kind: "number", cell: number, ...byLateness },
    { name: "On time?", cell: verdict, ...byLateness },
    { name: "Due", cell: ({ due }) => (due === null ? "" : timeText(due)), key: ({ due }) => due },
  ];
}

function orderColumns() {
  const name = ({ index }) => data.orders[index];
  const isNewJob = (job) => state.plan.routes[job].some((operation) => operation.new);
  const badge = ({ index }) => (jobsOfOrder[index].every(isNewJob) ? [" ", markBadges(["new"])] : null);
  return [
    { name: "Order", cell: (order) => [linkButton(name(order)), badge(order)], key: name },
    hasDueDates && latenessColumns(),
    { name: "End", cell: ({ end }) => timeText(end), key: ({ end }) => end },
    data.hasOrders && jobTextColumn("Jobs", (job) => data.jobs[job]),
    data.types && jobTextColumn("Product type", typeOf),
    state.plan.figures.late_orders && { name: "Where its time went", cell: causesCell },
    data.notes.map(({ header, texts }) => jobTextColumn(header, (job) => texts[job])),
  ].flat().filter(Boolean);
}

function showOrders() {
  const { orders } = state.plan;
  const isMatch = ({ index }) => state.matches === null || jobsOfOrder[index].some((job) => state.matches.has(job));
  const shown = orders.filter(isMatch);
  const rowAttributes = ({ index, job }) => ({
    class: index === selectedOrder() ? "clickable selected" : "clickable",
    "data-order": index,
    onclick: () => goTo(job),
  });
  orderTable.show(orderColumns(), shown, rowAttributes);
  const count = counted(orders.length, "order");
  const found = `The search finds ${numberText(shown.length)} of ${count}. `;
  if (state.matches === null) fill("order-count", `${count}. Click one to see its route, or a header to sort.`);
  else fill("order-count", found, linkButton("Clear it", clearSearch));
}

function markSelectedOrder() {
  for (const row of element("order-list").querySelectorAll("tbody tr")) {
    row.classList.toggle("selected", Number(row.dataset.order) === selectedOrder());
  }
}

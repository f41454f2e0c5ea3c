"use strict";
// What the planner is looking at, and how a job is selected.
const state = {
  plan: null, // of the chosen solution
  job: null, // the selected job. Its whole order is shown with it.
  matches: null, // the set of the jobs that the search finds, or null without a search
};

const selectedOrder = () => (state.job === null ? null : data.jobOrder[state.job]);
const selectedOperations = () => (jobsOfOrder[selectedOrder()] ?? []).flatMap((job) => state.plan.routes[job]);

// A selected order stands out from all others. Without one, the search's matches do.
function isDimmed(job) {
  if (state.job !== null) return data.jobOrder[job] !== selectedOrder();
  return state.matches !== null && !state.matches.has(job);
}

// Selects a job, or with null none, and brings its order's route into the chart's view.
function select(job) {
  state.job = job;
  if (job !== null) reveal(selectedOperations());
  drawGantt();
  showRoute();
  markSelectedOrder();
}

// For a click in one of the lists, which may be far from the chart.
function goTo(job) {
  select(job);
  element("schedule").scrollIntoView();
  element("route").scrollIntoView({ block: "nearest" });
}

// A button, so that the keyboard reaches it. In a table, its click goes on to the row.
const linkButton = (text, onclick) => html("button", { class: "link", onclick }, text);

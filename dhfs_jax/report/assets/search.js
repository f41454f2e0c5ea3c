"use strict";
// Finds jobs by their names, their orders, their product types and their notes.
const MOST_MATCHES_NAMED = 8;

// Neither capitals nor accents count.
const simplified = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase().trim();

function searchedTexts(job) {
  const names = [named("job", data.jobs[job]), named("order", data.orders[data.jobOrder[job]])];
  return [...names, typeOf(job), ...data.notes.map(({ texts }) => texts[job])];
}

let haystacks = null; // one text for each job, made at the first search

function jobsThatMatch(query) {
  haystacks ??= indices(data.jobs).map((job) => simplified(searchedTexts(job).join("\n")));
  const words = query.split(/\s+/);
  return indices(data.jobs).filter((job) => words.every((word) => haystacks[job].includes(word)));
}

const ordersOfJobs = (jobs) => [...new Set(jobs.map((job) => data.jobOrder[job]))];

// The job that a query means beyond doubt, or null: by an order's whole name, a job's whole name, or the only match.
function jobMeantBy(query, matches) {
  const indexAmong = (names, noun) =>
    names.findIndex((name) => [name, named(noun, name)].map(simplified).includes(query));
  const order = indexAmong(data.orders, "order");
  if (order >= 0) return state.plan.orders[order].job;
  const job = indexAmong(data.jobs, "job");
  if (job >= 0) return job;
  return ordersOfJobs(matches).length === 1 ? matches[0] : null;
}

function showMatches() {
  element("matches").hidden = state.matches === null;
  if (state.matches === null) return;
  const orders = ordersOfJobs([...state.matches]);
  const link = (order) => linkButton(named("order", data.orders[order]), () => select(state.plan.orders[order].job));
  const count = orders.length ? `${counted(orders.length, "order")} found:` : "No order found.";
  const rest = orders.length > MOST_MATCHES_NAMED ? html("span", {}, "and more in the list of orders") : null;
  fill("matches", html("span", {}, count), orders.slice(0, MOST_MATCHES_NAMED).map(link), rest);
}

function search() {
  const query = simplified(element("search").value);
  const matches = query ? jobsThatMatch(query) : null;
  state.matches = matches && new Set(matches);
  showMatches();
  showOrders();
  select(matches && jobMeantBy(query, matches));
}

// Enter takes the first of several matches.
function selectFirstMatch() {
  if (state.job === null && state.matches?.size) select([...state.matches][0]);
}

function clearSearch() {
  element("search").value = "";
  search();
}

"use strict";
// Sets up the controls, and shows the chosen solution in all parts of the page.
const MOST_MACHINES_AT_FIRST = 400; // a larger plant opens with only its first line in the Gantt chart
const hasFront = data.values.length > 1;
const hasLines = data.lines.length > 1;

function fillMenu(id, labels, chosen, onchange) {
  labels.forEach((label, index) => element(id).add(new Option(label, index, false, index === chosen)));
  element(id).onchange = onchange;
}

function drawToWidth() {
  drawGantt();
  if (hasFront) drawFront();
}

function showTables() {
  showOrders();
  showRoute();
  showUtilisation();
  showChosenDispatchList();
  if (data.oldPlan) showChanges();
  if (hasLines) showLoads();
}

async function choose(solution) {
  element("solution").selectedIndex = solution;
  const plan = await planOf(solution);
  if (element("solution").selectedIndex !== solution) return; // another was chosen while this one was unpacked
  const isFirst = state.plan === null;
  const showedWholePlan = !isFirst && element("overview").hidden;
  state.plan = plan;
  showFigures();
  showTables();
  applyFolding();
  if (isFirst) showFirstView();
  else if (showedWholePlan) showWholePlan();
  else if (state.job !== null) reveal(selectedOperations());
  drawToWidth();
}

function hideWhatThePlantLacks() {
  const sectionOf = (id) => element(id).closest("section");
  for (const part of [sectionOf("front"), element("solution-menu"), element("suggest")]) part.hidden = !hasFront;
  for (const part of [sectionOf("loads"), element("line-menu")]) part.hidden = !hasLines;
  element("axes").hidden = data.objectives.length < 3;
  element("fold-box").hidden = !data.rests.length;
  element("changes").hidden = !data.oldPlan;
  if (!hasFront) element("machines").after(sectionOf("loads")); // alone, it would only push the chart down
}

function setUpMenus() {
  const solutionLabel = (solution) => `${solution + 1}${solution === data.balanced ? " (balanced)" : ""}`;
  const onSolution = () => choose(element("solution").selectedIndex);
  fillMenu("solution", indices(data.values).map(solutionLabel), data.balanced, onSolution);
  fillMenu("colour", colourings.map(({ name }) => name), 0, drawGantt);
  fillMenu("line", ["all", ...data.lines], data.rows.length > MOST_MACHINES_AT_FIRST ? 1 : 0, drawGantt);
  fillMenu("machine", data.rows, 0, showChosenDispatchList);
  fillMenu("across", data.objectives, 0, drawFront);
  fillMenu("up", data.objectives, Math.min(1, data.objectives.length - 1), drawFront);
}

function setUpButtons() {
  const viewChanges = {
    earlier: () => pan(-0.8),
    later: () => pan(0.8),
    "zoom-out": () => zoom(0.5),
    "zoom-in": () => zoom(2),
    whole: showWholePlan,
    fold: applyFolding,
  };
  for (const [id, change] of Object.entries(viewChanges)) {
    element(id).onclick = () => {
      change();
      drawGantt();
    };
  }
  element("suggest").onclick = () => choose(data.balanced);
  element("print").onclick = printDispatchLists;
  element("save").onclick = saveDispatchList;
}

function listenToPage() {
  element("search").oninput = search;
  element("search").onkeydown = ({ key }) => {
    if (key === "Enter") selectFirstMatch();
  };
  element("front").onpointerleave = hideTooltip;
  document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
  window.onafterprint = showChosenDispatchList;
  narrowScreen.onchange = () => document.body.classList.contains("lists") || showTables();
  window.onscroll = hideTooltip;
  // A phone also reports a resize whenever its address bar slides away.
  let drawnWidth = element("gantt").clientWidth;
  new ResizeObserver(() => {
    const width = element("gantt").clientWidth;
    if (!width || width === drawnWidth) return;
    drawnWidth = width;
    requestAnimationFrame(() => {
      drawToWidth();
      drawConvergence();
    });
  }).observe(element("gantt"));
}

hideWhatThePlantLacks();
setUpMenus();
setUpButtons();
choose(data.balanced).then(() => {
  drawConvergence();
  listenToChart();
  listenToOverview();
  listenToPage();
});

"use strict";
// The key figures at the top of the page.
function figure(title, value, remark, kind) {
  const parts = [html("span", {}, title), html("strong", { class: kind }, value), html("small", {}, remark)];
  return html("div", { class: "figure" }, parts.map((part) => [part, " "]));
}

function orderFigures({ figures, orders }) {
  const { orders_due: due, late_orders: late } = figures;
  if (!due) return figure("Orders", numberText(orders.length), "no due dates, so none is late");
  const restriction = due < orders.length ? " with a due date" : "";
  const ofWhich = `${numberText(due - late)} of ${counted(due, "order")}${restriction}`;
  const worst = orders.reduce((first, second) => ((second.lateness ?? 0) > (first.lateness ?? 0) ? second : first));
  const link = linkButton(named("order", data.orders[worst.index]), () => goTo(worst.job));
  const lateness = html("span", { class: "length-of-time" }, `by ${lengthText(worst.lateness)}`);
  const latest = late ? ["latest: ", link, " ", lateness] : "every due date is met";
  return [
    figure("On time", percentText(1 - late / due), ofWhich, late ? null : "good"),
    figure("Late orders", numberText(late), latest, late ? "late" : null),
  ];
}

function setupFigure({ setups, setup_time: time }) {
  const remark = setups ? `in ${counted(setups, "setup")}` : "no setups";
  if (!data.unitMilliseconds) return figure("Setup time", withUnit(time), remark);
  const hours = (time * data.unitMilliseconds) / HOUR;
  const text = hours < 1 ? numberText(hours, 2) : numberText(Number(hours.toFixed(1)), 7);
  return figure("Setup hours", `${text} h`, remark);
}

function endFigure({ start, end }) {
  if (!data.clock) return figure("End of the plan", withUnit(end), `the first start is at ${withUnit(start)}`);
  if (!data.clock.dated) return figure("End of the plan", timeText(end), `the first start is at ${timeText(start)}`);
  const weekday = dateOf(end).toLocaleDateString("en", { weekday: "long", timeZone: "UTC" });
  return figure("End of the plan", stampOf(end).replace(/(:\d\d):00(?=$|[+-])/, "$1"), `a ${weekday}`);
}

// Names the line and the stage, but leaves out what the plant has only one of.
function bottleneckName({ line, stage }) {
  if (data.lines.length === 1) return data.stages[stage];
  return data.stages.length === 1 ? data.lines[line] : `${data.lines[line]} · ${data.stages[stage]}`;
}

function bottleneckFigure({ bottleneck }) {
  return figure("Bottleneck", bottleneckName(bottleneck), `busy ${percentText(bottleneck.share)} of its hours`);
}

function changeFigure({ changes }) {
  if (!data.oldPlan) return null;
  const link = linkButton("see the list", () => element("changes").scrollIntoView());
  const remark = [`of ${numberText(oldPlan.length)} open`, changes.length ? [": ", link] : null];
  return figure("Changed operations", numberText(changes.length), remark);
}

function showFigures() {
  const { plan } = state;
  const { figures, solution } = plan;
  const ofEveryPlan = [orderFigures(plan), setupFigure(figures), endFigure(plan), bottleneckFigure(figures)];
  fill("figures", ofEveryPlan, changeFigure(plan));
  const parts = objectiveTexts(solution);
  const moved = data.oldPlan ? 0 : data.moved[solution]; // with the old plan, the list of changes says more
  if (moved) parts.push(`${counted(moved, "operation")} moved to another machine or time`);
  element("chosen").textContent = parts.join(" · ");
}

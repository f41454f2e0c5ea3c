"use strict";
// The plots of the search: its front of trade-offs, and its convergence.
const PLOT_MARGIN = { top: 28, right: 18, bottom: 40 };
const STAR = "M0 -9L2.6 -3.2 8.6 -2.8 4 1.3 5.3 7.3 0 4.2 -5.3 7.3 -4 1.3 -8.6 -2.8 -2.6 -3.2z";
const POINT_REACH = 24; // pixels by which a click may miss a point

// The values' range with a little room around it.
function rangeOf(values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = known.length ? [least(known), greatest(known)] : [0, 1];
  if (!low && !high) return { low: -0.06, high: 1 };
  const room = 0.06 * (high - low) || 0.05 * Math.abs(high);
  return { low: low - room, high: high + room };
}

// A drawing with a grid and titles, and the functions that place values in it. An axis has a `title` and `values`.
function plotFrame(width, height, across, up) {
  const xRange = rangeOf(across.values);
  const yRange = rangeOf(up.values);
  const yTicks = roundTicks(yRange.low, yRange.high, 5);
  const left = 12 + Math.max(0, greatest(yTicks.map(({ text }) => widthOf(text))));
  const right = width - PLOT_MARGIN.right;
  const bottom = height - PLOT_MARGIN.bottom;
  const xOf = (value) => left + ((value - xRange.low) / (xRange.high - xRange.low)) * (right - left);
  const yOf = (value) => bottom - ((value - yRange.low) / (yRange.high - yRange.low)) * (bottom - PLOT_MARGIN.top);
  const xTicks = roundTicks(xRange.low, xRange.high, (right - left) / (widthOf(numberText(xRange.high)) + 24));
  const grid = [
    ...xTicks.map(({ value }) => `M${xOf(value)} ${PLOT_MARGIN.top}V${bottom}`),
    ...yTicks.map(({ value }) => `M${left} ${yOf(value)}H${right}`),
  ];
  const drawing = svg(
    "svg",
    { width, height },
    svg("path", { d: grid.join(""), stroke: "#e9ecf1" }),
    svg("path", { d: `M${left} ${PLOT_MARGIN.top}V${bottom}H${right}`, stroke: "#aab2bf", fill: "none" }),
    xTicks.map(({ value, text }) => svg("text", { x: xOf(value), y: bottom + 15, "text-anchor": "middle" }, text)),
    yTicks.map(({ value, text }) => svg("text", { x: left - 6, y: yOf(value) + 4, "text-anchor": "end" }, text)),
    svg("text", { class: "title", x: (left + right) / 2, y: height - 6, "text-anchor": "middle" }, across.title),
    svg("text", { class: "title", x: 0, y: 17 }, up.title),
  );
  return { drawing, xOf, yOf };
}

function objectiveAxis(objective) {
  const title = `${data.titles[objective]}, ${data.maximised[objective] ? "more" : "less"} is better`;
  return { title, values: data.values.map((values) => values[objective]) };
}

// The points are shaded by the first objective that is on neither axis, if there is one.
function frontShading(across, up) {
  if (data.objectives.length < 3) return { colourOf: () => cssColour("work"), legend: null };
  const third = indices(data.objectives).find((objective) => objective !== across && objective !== up);
  const { values } = objectiveAxis(third);
  const [low, high] = [least(values), greatest(values)];
  const shade = (value) => `hsl(212 62% ${78 - 58 * ((value - low) / (high - low) || 0)}%)`;
  const ends = [low, high].map((value) => legendEntry(numberText(value, data.digits[third]), shade(value), "round"));
  const legend = html("div", { class: "legend" }, `${data.titles[third]}:`, ends);
  return { colourOf: (solution) => shade(values[solution]), legend };
}

function drawFront() {
  const chosenAxes = ["across", "up"].map((id) => element(id).selectedIndex);
  const across = objectiveAxis(chosenAxes[0]);
  const byNumber = { title: "solution", values: indices(data.values).map((index) => index + 1) };
  const up = data.objectives.length > 1 ? objectiveAxis(chosenAxes[1]) : byNumber;
  const { drawing, xOf, yOf } = plotFrame(element("front").clientWidth, 230, across, up);
  const { colourOf, legend } = frontShading(...chosenAxes);
  const centres = across.values.map((value, solution) => ({ cx: xOf(value), cy: yOf(up.values[solution]) }));
  const star = centres[data.balanced];
  const solutionAt = ({ clientX, clientY }) => {
    const { left, top } = drawing.getBoundingClientRect();
    const distances = centres.map(({ cx, cy }) => Math.hypot(left + cx - clientX, top + cy - clientY));
    return least(distances) <= POINT_REACH ? distances.indexOf(least(distances)) : null;
  };
  const handlers = {
    onclick: (event) => solutionAt(event) !== null && choose(solutionAt(event)),
    onpointermove(event) {
      const solution = event.pointerType === "mouse" ? solutionAt(event) : null;
      if (solution === null) hideTooltip();
      else showTooltip([`Solution ${solution + 1}`, ...objectiveTexts(solution)], event);
    },
  };
  const point = { class: "point", r: 5, stroke: "#fff" };
  const ring = { r: 11, fill: "none", stroke: cssColour("ink"), "stroke-width": 2, "pointer-events": "none" };
  filled(drawing, handlers, [
    centres.map((centre, solution) => svg("circle", { ...centre, ...point, fill: colourOf(solution) })),
    svg("path", { d: STAR, transform: `translate(${star.cx} ${star.cy})`, fill: "#ee9944", "pointer-events": "none" }),
    svg("circle", { ...centres[state.plan.solution], ...ring }),
  ]);
  fill("front", drawing, legend);
}

function convergencePlot(width, { title, values, bound = null }) {
  const { seconds } = data.history;
  const across = { title: "seconds of search", values: seconds };
  const up = { title: bound === null ? title : `${title}, and its lower bound`, values: [...values, bound] };
  const { drawing, xOf, yOf } = plotFrame(width, 190, across, up);
  const known = indices(values).filter((index) => values[index] !== null);
  const corners = known.map((index) => ({ x: xOf(seconds[index]), y: yOf(values[index]) }));
  const steps = corners.map(({ x, y }, index) => (index ? `H${x}V${y}` : `M${x} ${y}`));
  const line = { fill: "none", stroke: cssColour("work"), "stroke-width": 2, "stroke-linecap": "round" };
  drawing.append(svg("path", { ...line, d: known.length ? `${steps.join("")}h0` : "" }));
  if (bound !== null) {
    const d = `M${xOf(seconds[0])} ${yOf(bound)}H${xOf(seconds.at(-1))}`;
    drawing.append(svg("path", { d, stroke: "#888", "stroke-dasharray": "2 3" }));
  }
  return drawing;
}

// A plot for each objective and, with several objectives, one for the hypervolume.
function drawConvergence() {
  const { seconds, best, hypervolume } = data.history;
  if (!seconds?.length) return;
  const plots = data.objectives.map((name, objective) => ({
    title: `best ${data.titles[objective]}`,
    values: best.map((values) => values[objective]),
    bound: data.bounds[name],
  }));
  if (plots.length > 1) plots.push({ title: "hypervolume", values: hypervolume });
  const panels = plots.map(() => html("div"));
  fill("convergence", panels);
  panels.forEach((panel, index) => panel.append(convergencePlot(panel.clientWidth, plots[index])));
}

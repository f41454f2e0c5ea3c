"use strict";
// The ways to colour the bars. Each has a function `of` an operation, and the entries of its legend.
const CALM = "#a9c8e8";
const PLAIN = "#d5d9e0";
const LATE_FILL = "#f2736b";
const MOST_TYPES_IN_LEGEND = 24;

const cssColour = (name) => `var(--${name})`;
const fromPalette = (index) => data.palette[index % data.palette.length];
// There are often only a few types, so they take the palette's most different colours first.
const BY_CONTRAST = [0, 5, 2, 4, 7, 6, 1, 3, 11, 10, 9, 8];
const typeColour = (type) => fromPalette(BY_CONTRAST[type % BY_CONTRAST.length]);

const byJob = { name: "job", of: ({ job }) => fromPalette(job), legend: [] };
const byOrder = { name: "order", of: ({ job }) => fromPalette(data.jobOrder[job]), legend: [] };

const byType = {
  name: "product type",
  of: ({ job }) => typeColour(data.jobType[job]),
  legend: (data.types ?? []).slice(0, MOST_TYPES_IN_LEGEND).map((name, type) => [name, typeColour(type)]),
};

const byLateness = {
  name: "lateness",
  of({ job, late }) {
    if (late) return LATE_FILL;
    return data.due[job] === null ? PLAIN : CALM;
  },
  legend: [["late", LATE_FILL], ["on time", CALM], ...(data.due.includes(null) ? [["no due date", PLAIN]] : [])],
};

const CHANGED_FILL = "#c4a1f0";
const NEW_FILL = "#7fd6b0";
const byChange = {
  name: "change",
  of(operation) {
    if (operation.changed) return CHANGED_FILL;
    return operation.new ? NEW_FILL : PLAIN;
  },
  legend: [["as planned", PLAIN]],
};

const colourings = [
  data.hasOrders && byOrder,
  byJob,
  data.types && byType,
  hasDueDates && byLateness,
  data.oldPlan && byChange,
].filter(Boolean);

const chosenColouring = () => colourings[element("colour").selectedIndex];

function markBadges(marks) {
  if (!marks.length) return "";
  return marks.map((mark, index) => [index ? " " : null, html("span", { class: `mark ${mark}` }, mark)]);
}

function causesBar(causes) {
  const piece = ({ text, part, time }) => ({
    size: time,
    colour: cssColour(part),
    title: `${text}: ${lengthText(time)}`,
  });
  return stackedBar(causes.map(piece));
}

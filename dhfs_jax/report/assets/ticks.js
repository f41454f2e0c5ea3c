"use strict";
// Chooses the labels of an axis, so that they never overlap.
const LABEL_GAP = 12; // the least pixels between two labels
// Folds bring some ticks close together, and those are dropped. These say when a step is too fine all the same.
const CLOCK_TICKS = { leastPixels: 50, shareThatMustFit: 0.75 };
const DATE_TICKS = { leastPixels: 20, shareThatMustFit: 0.9 };
const MOST_TICKS = 3000;

// About `count` round numbers, each with a text that tells it from the next.
function roundTicks(low, high, count) {
  const roughStep = (high - low) / Math.max(1, count);
  const power = 10 ** Math.floor(Math.log10(roughStep));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= roughStep * 0.999);
  const first = Math.ceil(low / step);
  const length = clamp(Math.floor(high / step) - first + 1, 0, MOST_TICKS) || 0;
  const digits = clamp(Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / step)) + 1, 1, 15);
  const values = Array.from({ length }, (_, index) => (first + index) * step + 0); // adding 0 turns -0 into 0
  return values.map((value) => ({ value, text: numberText(value, digits) }));
}

// A step of the calendar numbers its periods: `indexAt` a date in milliseconds, and `startOf` an index.
function evenStep(length, offset = 0) {
  return {
    length,
    indexAt: (date) => Math.floor((date - offset) / length),
    startOf: (index) => offset + index * length,
  };
}

function monthStep(months) {
  const monthsSince1970 = (date) => 12 * (date.getUTCFullYear() - 1970) + date.getUTCMonth();
  return {
    length: months * 30 * DAY,
    indexAt: (date) => Math.floor(monthsSince1970(new Date(date)) / months),
    startOf: (index) => Date.UTC(1970, index * months),
  };
}

// The headings above the ticks. Each has its `texts`, of which the first that fits is shown.
const DAY_HEADINGS = {
  ...evenStep(DAY),
  texts(date) {
    const { weekday, day, month } = partsOf(date);
    return data.clock.dated ? [`${weekday} ${day} ${month}`, `${weekday} ${day}`, day] : [`day ${date / DAY + 1}`];
  },
};
const MONTH_HEADINGS = {
  ...monthStep(1),
  texts(date) {
    const { month, year } = partsOf(date);
    return [`${month} ${year}`, month];
  },
};
const YEAR_HEADINGS = { ...monthStep(12), texts: (date) => [partsOf(date).year] };

const FIRST_MONDAY = 4 * DAY;
const CLOCK_STEPS = [
  ...[1, 5, 15, 30].map((count) => count * SECOND),
  ...[1, 5, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 4, 6].map((count) => count * HOUR),
].map((length) => ({ ...evenStep(length), text: ({ clock }) => clock, headings: DAY_HEADINGS }));
const DATE_STEPS = [
  { ...evenStep(DAY), text: ({ weekday, day }) => `${weekday} ${day}`, headings: MONTH_HEADINGS },
  { ...evenStep(DAY), text: ({ day }) => day, headings: MONTH_HEADINGS },
  { ...evenStep(7 * DAY, FIRST_MONDAY), text: ({ weekday, day }) => `${weekday} ${day}`, headings: MONTH_HEADINGS },
  { ...evenStep(7 * DAY, FIRST_MONDAY), text: ({ day }) => day, headings: MONTH_HEADINGS },
  { ...monthStep(1), text: ({ month }) => month, headings: YEAR_HEADINGS },
  { ...monthStep(3), text: ({ month }) => month, headings: YEAR_HEADINGS },
  { ...monthStep(12), text: ({ year }) => year },
];

// The step's periods that are in view, each with its start as a `date` and a `time`, and its pixels `x` and `right`.
// An `axis` has the times `from` and `to`, its `width`, its timescale, and `xOf`, which gives a time's pixel.
function periodsOf(step, axis) {
  const [first, last] = [axis.from, axis.to].map((time) => step.indexAt(millisecondsOf(time)));
  if (!(last - first < MOST_TICKS)) return [];
  const periods = Array.from({ length: last - first + 1 }, (_, offset) => {
    const start = step.startOf(first + offset);
    const time = timeOf(start);
    const end = timeOf(step.startOf(first + offset + 1));
    return { date: new Date(start), time, x: axis.xOf(time), right: axis.xOf(end) };
  });
  return periods.filter(({ x, right }) => right - x > 1e-6);
}

// A label stands to the right of its tick.
function thoseThatFit(ticks) {
  let freeFrom = -Infinity;
  return ticks.filter(({ x, text }) => {
    if (x < freeFrom) return false;
    freeFrom = x + widthOf(text) + LABEL_GAP;
    return true;
  });
}

// A day may begin inside a fold or before the view, but a time of day there would be misread.
function calendarTicks(step, axis) {
  const isShown = ({ time, x, right, text }) => {
    if (x < -0.5) return step.length === DAY && right > widthOf(text) + LABEL_GAP;
    return step.length >= DAY || !axis.timescale.hides(time);
  };
  const periods = periodsOf(step, axis).map((period) => ({ ...period, text: step.text(partsOf(period.date)) }));
  return periods.filter(isShown).map(({ x, text }) => ({ x: Math.max(-1, x), text }));
}

function headingsOf(step, axis) {
  return periodsOf(step, axis).map(({ date, x, right }) => {
    const room = Math.min(right, axis.width) - Math.max(x, 0) - LABEL_GAP;
    return { x, text: step.texts(date).find((text) => widthOf(text, 12.5) < room) ?? "" };
  });
}

function numberTicks(axis) {
  const labelWidth = widthOf(numberText(axis.to)) + 2 * LABEL_GAP;
  const all = roundTicks(axis.from, axis.to, axis.width / labelWidth);
  const ticks = all.filter(({ value }) => !axis.timescale.hides(value));
  return {
    ticks: thoseThatFit(ticks.map(({ value, text }) => ({ x: axis.xOf(value), text }))),
    headings: [{ x: -1, text: titledWithUnit("time") }],
  };
}

// Returns the `ticks` of the finest step that fits, and the `headings` above them. Each has an `x` and a `text`.
function timeLabels(axis) {
  if (!data.clock) return numberTicks(axis);
  const placesInView = axis.timescale.placeOf(axis.to) - axis.timescale.placeOf(axis.from);
  const pixelsOf = (step) => (axis.width * step.length) / data.unitMilliseconds / placesInView;
  const steps = data.clock.dated ? [...CLOCK_STEPS, ...DATE_STEPS] : CLOCK_STEPS;
  for (const step of steps) {
    const { leastPixels, shareThatMustFit } = step.length < DAY ? CLOCK_TICKS : DATE_TICKS;
    if (pixelsOf(step) < leastPixels) continue;
    const all = calendarTicks(step, axis);
    const ticks = thoseThatFit(all);
    const fits = ticks.length && ticks.length >= shareThatMustFit * all.length;
    if (fits) return { ticks, headings: step.headings ? headingsOf(step.headings, axis) : [] };
  }
  return numberTicks(axis);
}

"use strict";
// The page's data, and how its numbers, times and names are shown. page_data.py says what `data` holds.
const data = JSON.parse(element("data").textContent);

const SECOND = 1000; // in milliseconds
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const FURTHEST_DATES = [Date.parse("0001-01-01T00:00:00Z"), Date.parse("9999-12-31T23:59:59Z")];

const numberFormats = new Map(); // making one is slow

function numberText(value, digits = 5) {
  if (value === null) return "none";
  const key = Math.abs(value) >= 10 ** digits ? "whole" : digits;
  if (!numberFormats.has(key)) {
    const format = key === "whole" ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
    numberFormats.set(key, new Intl.NumberFormat("en", format));
  }
  return numberFormats.get(key).format(value);
}

const counted = (count, noun) => `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;
const withUnit = (value) => `${numberText(value, 6)} ${data.timeUnit ?? ""}`.trim();
const titledWithUnit = (title) => (data.timeUnit ? `${title} (${data.timeUnit})` : title);

// Rounding never turns "nearly all" into 100%, or "a few" into 0%.
function percentText(share) {
  const percent = Number((100 * share).toFixed(6));
  if (percent > 99.9 && percent < 100) return "99.9%";
  if (percent > 0 && percent < 0.1) return "<0.1%";
  return `${Number(percent.toFixed(1))}%`;
}

// A length of time. Many minutes or seconds read better with hours: "26 h 5 min".
function lengthText(length) {
  const milliseconds = Math.round(length * data.unitMilliseconds);
  if (!["min", "s"].includes(data.timeUnit) || milliseconds < HOUR) return withUnit(length);
  const minutes = Number(((milliseconds % HOUR) / MINUTE).toFixed(2));
  const hours = `${numberText(Math.floor(milliseconds / HOUR))} h`;
  return minutes ? `${hours} ${minutes} min` : hours;
}

// A text such as "makespan 12.5 min" for each of a solution's objectives.
function objectiveTexts(solution) {
  return data.objectives.map((name, objective) => {
    const value = numberText(data.values[solution][objective], data.digits[objective]);
    return `${name} ${value} ${data.units[objective]}`.trim();
  });
}

// Dates are what the plant's wall clock shows, kept as UTC so that the browser's own time zone has no say.
// In each season, from its `since` on, that clock is `lead` milliseconds ahead of the time that has elapsed.
const seasonAt = (elapsed) => data.clock.seasons.findLastIndex(({ since }) => since === null || since <= elapsed);
const wallClockAt = (elapsed) => data.clock.zero + elapsed + data.clock.seasons[seasonAt(elapsed)].lead;
const millisecondsOf = (time) => wallClockAt(time * data.unitMilliseconds);

// When the wall clock first shows or passes a date.
function timeOf(milliseconds) {
  const { seasons, zero } = data.clock;
  const shown = milliseconds - zero;
  const season = seasons.find(({ lead }, index) => shown - lead < (seasons[index + 1]?.since ?? Infinity));
  return Math.max(season?.since ?? -Infinity, shown - (season?.lead ?? 0)) / data.unitMilliseconds;
}

// The time that has elapsed, in milliseconds, but rounded to a whole second on the wall clock.
function elapsedUntil(time) {
  const { zero } = data.clock;
  return SECOND * Math.round((zero + time * data.unitMilliseconds) / SECOND) - zero;
}

// An offset such as "+01:00" in an hour that the clock shows twice, and otherwise nothing.
function offsetText(time) {
  const elapsed = elapsedUntil(time);
  const index = seasonAt(elapsed);
  const [before, season, after] = [-1, 0, 1].map((step) => data.clock.seasons[index + step]);
  const isRepetition = before && elapsed < season.since + before.lead - season.lead;
  const willBeRepeated = after && elapsed >= after.since + after.lead - season.lead;
  return isRepetition || willBeRepeated ? season.offset : "";
}

const dateOf = (time) => new Date(clamp(wallClockAt(elapsedUntil(time)), ...FURTHEST_DATES));
const stampOf = (time) => dateOf(time).toISOString().slice(0, 19).replace("T", " ") + offsetText(time);

// A date's parts as text: "Tue", "30", "Mar", "2027" and "06:00".
function partsOf(date) {
  const [weekday, day, month, year, clock] = date.toUTCString().replace(",", "").split(" ");
  return { weekday, day: String(Number(day)), month, year, clock: clock.replace(/:00$/, "") };
}

// A time for people: a number, "Tue 2027-03-30 06:00", or "06:00 +1d" where the clock has no date.
function timeText(time) {
  if (!data.clock) return numberText(time, 6);
  const { weekday, clock } = partsOf(dateOf(time));
  if (data.clock.dated) return `${weekday} ${stampOf(time).slice(0, 10)} ${clock}${offsetText(time)}`;
  const daysLater = Math.floor(dateOf(time) / DAY);
  return daysLater ? `${clock} ${daysLater > 0 ? "+" : ""}${daysLater}d` : clock;
}

// The same without the year, where room is short: "Tue 30 Mar 06:00".
function shortTimeText(time) {
  if (!data.clock?.dated) return timeText(time);
  const { weekday, day, month, clock } = partsOf(dateOf(time));
  return `${weekday} ${day} ${month} ${clock}${offsetText(time)}`;
}

function latenessText(lateness) {
  if (lateness === null) return "no due date";
  return lateness > 0 ? `${lengthText(lateness)} late` : "on time";
}

// A name that is only a number needs a word to say what it numbers.
const named = (noun, name) => (/^\d+$/.test(name) ? `${noun} ${name}` : name);
const machineText = (row) => (isNarrow() ? data.shortRows : data.rows)[row];
const typeOf = (job) => (data.types ? data.types[data.jobType[job]] : "");

// Lines such as "Customer: Acme", with what is known of a job beside its times.
function jobDetails(job) {
  const details = [{ header: "Product type", text: typeOf(job) }];
  details.push(...data.notes.map(({ header, texts }) => ({ header, text: texts[job] })));
  return details.filter(({ text }) => text).map(({ header, text }) => `${header}: ${text}`);
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `100px ${getComputedStyle(document.body).fontFamily}`;
const measuredWidths = new Map();

// In pixels, at a font size.
function widthOf(text, size = 11) {
  if (!measuredWidths.has(text)) measuredWidths.set(text, ruler.measureText(text).width / 100);
  return size * measuredWidths.get(text);
}

// Cuts out the middle of a text that is too wide, as names tend to differ at their ends.
function shortened(text, width, size) {
  const letters = Array.from(text);
  let short = text;
  for (let half = Math.min(40, Math.floor(letters.length / 2)); half > 0 && widthOf(short, size) > width; half--) {
    short = `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
  }
  return short;
}

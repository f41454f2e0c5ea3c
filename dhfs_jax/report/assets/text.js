"use strict";
// The page's data, and how its numbers, times and names are shown.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const frame = { margin: { l: 60, r: 16, t: 30, b: 46 }, font: { family: "system-ui, sans-serif" }, hovermode: "closest" };
const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
const blue = "#4477aa";
const indices = (list) => Array.from(list, (_, index) => index);
const number = (value, digits = 5) => {
  if (value === null) return "none";
  const whole = Math.abs(value) >= 10 ** digits;
  return value.toLocaleString("en", whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
};
// Plotly reads some HTML in its labels, and users' names must stay text.
const inert = (text) => text.replace(/[&<>$%]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const describe = (solution) => data.objectives.map((name, i) => `${name} ${number(data.values[solution][i], data.digits[i])} ${data.units[i]}`.trim());
const axisTitle = (i) => ({ text: `${inert(data.titles[i])}, ${data.maximised[i] ? "more" : "less"} is better` });

// The plant's clock has no time zone, so it is kept as UTC.
const dateOf = (time) => new Date(Math.min(253402300799e3, 1000 * Math.round((data.clock.zero + time * data.clock.unit) / 1000)));
const onAxis = (time) => (data.clock ? dateOf(time).toISOString().slice(0, 19).replace("T", " ") : time);
const lengthOnAxis = (length) => length * (data.clock ? data.clock.unit : 1);

function moment(time) {
  if (!data.clock) return number(time, 6);
  const text = onAxis(time).replace(/:00$/, "");
  const day = Math.floor(dateOf(time) / 864e5);
  if (!data.clock.dated) return `${text.slice(11)}${day ? ` +${day}d` : ""}`;
  return `${dateOf(time).toUTCString().slice(0, 3)} ${text}`;
}

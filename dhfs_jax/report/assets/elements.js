"use strict";
// Makes elements and tables. A string always becomes a text node, so users' text is never read as markup.
const MOST_ROWS_AT_FIRST = 200; // a longer table has a button that shows the rest
const MOST_LETTERS_ON_ONE_LINE = 30; // of a table's cell

const element = (id) => document.getElementById(id);
const narrowScreen = matchMedia("(max-width: 600px)"); // as in board.css
const isNarrow = () => narrowScreen.matches;
const indices = (list) => Array.from(list, (_, index) => index);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const least = (numbers) => numbers.reduce((first, second) => Math.min(first, second), Infinity);
const greatest = (numbers) => numbers.reduce((first, second) => Math.max(first, second), -Infinity);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// A function among the attributes is a handler, such as `onclick`. Lists of children are flattened. Null is left out.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = value;
    else if (value !== null && value !== undefined) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child !== null) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(id, ...children) {
  element(id).replaceChildren();
  filled(element(id), {}, children);
}

const swatch = (colour, shape = "") => html("i", { class: `swatch ${shape}`, style: `background: ${colour}` });
const legendEntry = (text, colour, shape) => html("span", {}, swatch(colour, shape), text);

// One bar that is divided among parts, each with a `size`, a `colour` and a `title`.
function stackedBar(parts) {
  const whole = sum(parts.map(({ size }) => size));
  const piece = ({ size, colour, title }) =>
    html("i", { title, style: `flex: ${size / whole}; background: ${colour}` });
  return html("div", { class: "stack" }, parts.filter(({ size }) => size > 0).map(piece));
}

function wrapped(content) {
  const isLongText = typeof content === "string" && content.length > MOST_LETTERS_ON_ONE_LINE;
  return isLongText ? html("div", { class: "long" }, content) : content;
}

// A column has a `name`, a function `cell` of a record, and perhaps a CSS class as its `kind`.
function tableOf(columns, records, rowAttributes = () => ({})) {
  const header = columns.map(({ name, kind }) => html("th", { class: kind, scope: "col" }, name));
  const cellsOf = (record) => columns.map(({ cell, kind }) => html("td", { class: kind }, wrapped(cell(record))));
  const rows = records.map((record) => html("tr", rowAttributes(record), cellsOf(record)));
  return html("table", {}, html("thead", {}, html("tr", {}, header)), html("tbody", {}, rows));
}

const withoutEmptyColumns = (columns, records) =>
  columns.filter(({ cell }) => records.some((record) => cell(record) !== ""));

const showAllButton = (count, onclick) => html("button", { class: "more", onclick }, `Show all ${numberText(count)}`);

const naturally = new Intl.Collator("en", { numeric: true });

// Records without a value come last, in either direction.
function sortedBy(records, key, isDescending) {
  const keyed = records.map((record) => ({ record, value: key(record) }));
  const isBlank = ({ value }) => value === null || value === "";
  const compare = (first, second) => (typeof first === "string" ? naturally.compare(first, second) : first - second);
  const direction = isDescending ? -1 : 1;
  const known = keyed.filter((entry) => !isBlank(entry));
  known.sort((first, second) => direction * compare(first.value, second.value));
  return [...known, ...keyed.filter(isBlank)].map(({ record }) => record);
}

// A table that a click on a header sorts, by the column's function `key`. It keeps its order when it is shown anew.
// A column that `startsDescending` shows its largest values first.
class SortableTable {
  constructor(id, column, isDescending) {
    Object.assign(this, { id, column, isDescending, showsAll: false });
  }

  show(columns, records, rowAttributes) {
    this.redraw = () => this.show(columns, records, rowAttributes);
    const sorted = sortedBy(records, columns[this.column].key, this.isDescending);
    const shown = this.showsAll ? sorted : sorted.slice(0, MOST_ROWS_AT_FIRST);
    const table = tableOf(columns, shown, rowAttributes);
    table.querySelectorAll("th").forEach((header, index) => this.makeClickable(header, index, columns[index]));
    const showAll = () => {
      this.showsAll = true;
      this.redraw();
    };
    const more = showAllButton(records.length, showAll);
    fill(this.id, table, shown.length < records.length ? more : null);
  }

  makeClickable(header, index, { name, key, startsDescending = false }) {
    if (!key) return;
    const direction = this.isDescending ? "descending" : "ascending";
    header.setAttribute("aria-sort", index === this.column ? direction : "none");
    header.replaceChildren(html("button", {}, name));
    header.onclick = () => {
      this.isDescending = index === this.column ? !this.isDescending : startsDescending;
      this.column = index;
      this.redraw();
      element(this.id).scrollTop = 0;
      element(this.id).querySelectorAll("th")[index].firstChild.focus({ preventScroll: true });
    };
  }
}

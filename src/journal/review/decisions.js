// @ts-check
// The editor's decisions: kept in the browser, and saved and loaded as the CSV that `apply` reads.
/* global all */
"use strict";

/** @typedef {Record<string, string>} Row */
/** @type { {run: string, items: Row[][], bundles: Row[], previews: Row} } */
const data = JSON.parse(all("#data")[0].textContent ?? "");
const COLUMNS = "table,key,column,rule,action,reason,old,new,post_id,post_type,post_status,post_title,permalink,decision,chart_id,run".split(",");
const STORAGE = `wpmend ${data.run}`;

/**
 * @param {string} selector
 * @param {ParentNode} within
 * @returns {HTMLInputElement[]}
 */
function inputs(selector, within = document) {
  return /** @type {HTMLInputElement[]} */ (all(selector, within));
}

/**
 * @param {Row} row
 * @param {string[]} columns
 * @returns {string}
 */
function identity(row, columns = ["table", "key", "column", "rule", "old"]) {
  return JSON.stringify(columns.map((column) => (row[column] ?? "").replaceAll("\r", "").trim()));
}

const items = all(".finding")
  .map((element) => ({ element, rows: data.items[Number(element.dataset.item)] }))
  .filter(({ rows }) => rows.length > 0)
  .map((item) => ({ ...item, reject: inputs(".reject", item.element).at(0), target: inputs(".target", item.element).at(0) }));

/**
 * The boxes that reject many changes, each with the pattern that it saves.
 * @type { {box: HTMLInputElement, pattern: Row, isBundle?: boolean}[] }
 */
const groups = inputs(".reject-bundle").map((box, at) => ({ box, pattern: data.bundles[at], isBundle: true }));
for (const { element, rows: [row] } of items) {
  const use = /** @type {Row} */ (row.chart_id ? { chart_id: row.chart_id } : { rule: row.rule, old: row.old });
  groups.push(...inputs(".reject-uses", element).map((box) => ({ box, pattern: use })));
  const [post] = inputs(".reject-post", element.parentElement ?? element);
  if (post && groups.every(({ box }) => box !== post)) {
    groups.push({ box: post, pattern: { post_id: row.post_id, permalink: row.permalink } });
  }
}

/** @returns {Row[]} */
function decisions() {
  /** @type {Row[]} */
  const rows = items.flatMap(({ rows, reject, target }) => {
    const decided = /** @type {Row} */ (reject ? { decision: reject.checked ? "reject" : "approve" } : { new: target?.value.trim() ?? "" });
    return reject || decided.new ? rows.map((row) => ({ ...row, ...decided })) : [];
  });
  const patterns = new Map(groups.filter(({ box }) => box.checked).map(({ pattern }) => [identity(pattern, COLUMNS), pattern]));
  return [...rows, ...Array.from(patterns.values(), (pattern) => ({ ...pattern, key: "*", decision: "reject" }))];
}

/** @returns {void} */
function show() {
  for (const { element, reject, target } of items) {
    element.classList.toggle("rejected", reject?.checked ?? false);
    for (const pick of inputs(".pick", element)) {
      pick.checked = pick.value === target?.value;
    }
  }
  const rejected = items.filter(({ reject }) => reject?.checked).length;
  all("#decided")[0].textContent = `${rejected} rejected, ${items.filter(({ target }) => target?.value).length} settled`;
}

/** @returns {void} */
function remember() {
  show();
  try {
    localStorage.setItem(STORAGE, JSON.stringify(inputs("main section input:not(.pick)").map((input) => (input.type === "text" ? input.value : input.checked))));
  } catch {
    all("#decided")[0].textContent += "; this browser keeps nothing, so save before you leave";
  }
}

/** @returns {void} */
function recall() {
  try {
    /** @type {(string | boolean)[]} */
    const kept = JSON.parse(localStorage.getItem(STORAGE) ?? "[]");
    const fields = inputs("main section input:not(.pick)");
    kept.forEach((value, at) => Object.assign(fields[at], typeof value === "string" ? { value } : { checked: value }));
  } catch {
    // Without storage the page starts afresh.
  }
  show();
}

/**
 * @param {Row[]} rows
 * @returns {string}
 */
function toCsv(rows) {
  /** @type {(cell: string) => string} */
  const quoted = (cell) => `"${(/^[=+\-@\t\r]/.test(cell) ? `'${cell}` : cell).replaceAll('"', '""')}"`;
  const lines = rows.map((row) => COLUMNS.map((column) => quoted(column === "run" ? data.run : (row[column] ?? ""))).join(","));
  return `\uFEFF${[COLUMNS.join(","), ...lines].join("\r\n")}\r\n`;
}

/**
 * @param {string} text
 * @returns {Row[]}
 */
function fromCsv(text) {
  const delimiter = /[,;\t]/.exec(text)?.[0] ?? ",";
  const field = new RegExp(`(?:"([^"]*(?:""[^"]*)*)"|([^${delimiter}\\r\\n]*))(${delimiter}|\\r\\n?|\\n|$)`, "gy");
  /** @type {string[][]} */
  const lines = [[]];
  for (const [, inQuotes, bare, end] of text.matchAll(field)) {
    lines[lines.length - 1].push((inQuotes?.replaceAll('""', '"') ?? bare).replace(/^'(?=[=+\-@\t\r])/, ""));
    if (end !== delimiter) {
      lines.push([]);
    }
  }
  const [header, ...rows] = lines.filter((line) => line.length > 1);
  return rows.map((row) => Object.fromEntries(header.map((name, at) => [name.trim().toLowerCase(), row[at] ?? ""])));
}

/**
 * @param {Row[]} rows
 * @returns {void}
 */
function load(rows) {
  if (rows.some((row) => row.run && row.run !== data.run)) {
    all("#decided")[0].textContent = "That file belongs to another run.";
    return;
  }
  const byRow = new Map(rows.map((row) => [identity(row), row]));
  for (const { rows: [row], reject, target } of items) {
    const loaded = byRow.get(identity(row));
    Object.assign(reject ?? {}, { checked: loaded?.decision?.trim().toLowerCase() === "reject" });
    Object.assign(target ?? {}, { value: loaded?.new ?? "" });
  }
  const compared = COLUMNS.filter((column) => !["key", "decision", "run"].includes(column));
  const patterns = new Set(rows.filter((row) => row.key === "*").map((row) => identity(row, compared)));
  for (const { box, pattern } of groups) {
    box.checked = patterns.has(identity(pattern, compared));
  }
  remember();
}

/**
 * @param {HTMLInputElement} changed
 * @returns {void}
 */
function follow(changed) {
  const group = groups.find(({ box, isBundle }) => box === changed && !isBundle);
  if (group) {
    const columns = Object.keys(group.pattern);
    const wanted = identity(group.pattern, columns);
    const twins = groups.filter(({ pattern, isBundle }) => !isBundle && identity(pattern, COLUMNS) === identity(group.pattern, COLUMNS));
    const members = items.filter(({ rows: [row] }) => identity(row, columns) === wanted);
    for (const box of [...twins.map((twin) => twin.box), ...members.map((member) => member.reject)]) {
      Object.assign(box ?? {}, { checked: changed.checked });
    }
  } else if (changed.matches(".pick")) {
    Object.assign(items.find(({ element }) => element.contains(changed))?.target ?? {}, { value: changed.value });
  }
  remember();
}

for (const section of all("main section")) {
  section.addEventListener("input", (event) => follow(/** @type {HTMLInputElement} */ (event.target)));
}
all("#save")[0].addEventListener("click", () => {
  const href = URL.createObjectURL(new Blob([toCsv(decisions())], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "decisions.csv" }).click();
});
inputs("#load")[0].addEventListener("change", async () => {
  const [file] = inputs("#load")[0].files ?? [];
  load(file ? fromCsv(await file.text()) : decisions());
});
for (const image of all("img[data-preview]")) {
  image.setAttribute("src", data.previews[image.dataset.preview ?? ""]);
}
recall();

// @ts-check
// Search and filters. Without them the page still shows everything.
"use strict";

/**
 * @param {string} selector
 * @param {ParentNode} within
 * @returns {HTMLElement[]}
 */
function all(selector, within = document) {
  return Array.from(within.querySelectorAll(selector), (found) => /** @type {HTMLElement} */ (found));
}

/**
 * The text that a search looks in. File names are also found as a person would type them.
 * @param {HTMLElement} entry
 * @returns {string}
 */
function searchable(entry) {
  const heading = entry.closest("article")?.querySelector("h3")?.textContent ?? "";
  const text = `${heading} ${entry.textContent}`;
  return `${text} ${text.replaceAll("%20", " ")}`.toLowerCase();
}

const [form] = all("#filters");
const [search, ...boxes] = /** @type {HTMLInputElement[]} */ (all("#search, fieldset input", form));
const entries = all("[data-action]").map((element) => ({ element, text: searchable(element) }));

/** @returns {void} */
function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  const actions = boxes.filter((box) => box.checked).map((box) => box.value);
  for (const { element, text } of entries) {
    element.hidden = !actions.includes(element.dataset.action ?? "") || !words.every((word) => text.includes(word));
  }
  for (const article of all("article")) {
    article.hidden = !article.querySelector(".finding:not([hidden])");
  }
  all("#shown")[0].textContent = `${all(".finding:not([hidden])").length} of ${all(".finding").length} shown`;
}

form.addEventListener("input", filter);
form.addEventListener("submit", (event) => event.preventDefault());
form.hidden = false;
filter();

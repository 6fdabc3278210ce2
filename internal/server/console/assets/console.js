// @ts-check
// The theme switch and keyboard shortcuts. Every page works without them.
"use strict";

/**
 * Reads a preference of this browser, after setting it if a value is given.
 * @param {string} name
 * @param {string} [value]
 * @returns {string | null}
 */
function preference(name, value) {
  try {
    if (value) localStorage.setItem("auditkeep-" + name, value);
    return localStorage.getItem("auditkeep-" + name);
  } catch {
    return value ?? null; // storage is switched off
  }
}

/**
 * @param {string} selector
 * @returns {HTMLElement[]}
 */
function all(selector) {
  return Array.from(document.querySelectorAll(selector));
}

/** @returns {void} */
function switchTheme() {
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = preference("theme", dark ? "light" : "dark") ?? "";
}

/** @returns {void} */
function showKeys() {
  const use = /** @type {HTMLInputElement} */ (all("[data-keys-switch]")[0]);
  use.checked = preference("keys") !== "off";
  use.onchange = () => preference("keys", use.checked ? "on" : "off");
  /** @type {HTMLDialogElement} */ (all("#keys")[0]).showModal();
}

/**
 * @param {number} by
 * @returns {void}
 */
function moveAmongRows(by) {
  const rows = all("main a.row");
  rows[Math.max(0, rows.findIndex((row) => row === document.activeElement) + by)]?.focus();
}

/** @type {boolean} */
let going = false;

/**
 * @param {KeyboardEvent} event
 * @returns {void}
 */
function onKey(event) {
  const typing = event.target instanceof Element && event.target.closest("input, textarea, select, dialog");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || preference("keys") === "off" || !all("#keys").length) return;
  const wasGoing = going;
  going = !going && event.key === "g";
  if (wasGoing) all("nav [data-key]").find((link) => link.dataset.key === event.key)?.click();
  else if (event.key === "/") all("main label > :is(input:not([type]), textarea)")[0]?.focus();
  else if (event.key === "j" || event.key === "k") moveAmongRows(event.key === "j" ? 1 : -1);
  else if (event.key === "?") showKeys();
  else return;
  event.preventDefault();
}

// This runs before the page is drawn, so that it never flashes in the other theme.
/** @type {HTMLElement} */
const root = document.documentElement;
root.dataset.theme = preference("theme") ?? "";
root.classList.add("has-script");

document.addEventListener("keydown", onKey);
document.addEventListener("click", (event) => {
  if (!(event.target instanceof Element)) return;
  if (event.target.closest("[data-theme-switch]")) switchTheme();
  if (event.target.closest("[data-keys-help]")) showKeys();
});

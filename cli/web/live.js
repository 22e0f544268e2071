// Fetches the page again every few seconds, and puts its content in place.
"use strict";

const kInterval = 3000;
let updated = new Date();

async function refresh() {
  const notice = document.getElementById("stale");
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) }).catch(() => null);
  const text = response?.ok ? await response.text().catch(() => null) : null;
  notice.hidden = text !== null;
  if (text === null) {
    notice.textContent = `The router does not answer. This page is from ${updated.toLocaleTimeString()}.`;
    return;
  }
  updated = new Date();
  const fresh = new DOMParser().parseFromString(text, "text/html");
  const main = document.querySelector("main");
  const focused = main.contains(document.activeElement) ? document.activeElement.getAttribute("href") : null;
  main.replaceChildren(...fresh.querySelector("main").childNodes);
  document.title = fresh.title;
  [...main.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus({ preventScroll: true });
}

// It waits while the tab is hidden, or the reader has selected something to copy.
async function keepFresh() {
  if (!document.hidden && getSelection().isCollapsed) await refresh();
  setTimeout(keepFresh, kInterval);
}

setTimeout(keepFresh, kInterval);

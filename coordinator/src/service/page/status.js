// Fetches the page again every second, and changes only what differs, so that links and selections stay put.
"use strict";

const INTERVAL_MS = 1000;
const PATIENCE_MS = 10000;

function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) {
    return;
  }
  const children = [...fresh.childNodes];
  const isAlike = shown.cloneNode(false).isEqualNode(fresh.cloneNode(false));
  if (!isAlike || shown.childNodes.length !== children.length) {
    shown.replaceWith(fresh);
    return;
  }
  [...shown.childNodes].forEach((child, place) => update(child, children[place]));
}

async function refresh() {
  const lost = document.getElementById("lost");
  try {
    if (!document.hidden) {
      // A browser refuses to fetch an address that has a password in it.
      const address = location.origin + location.pathname;
      const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
      if (!response.ok) {
        lost.textContent = "The coordinator no longer lets this page in. Load it again to give another token.";
        lost.hidden = false;
        if (response.status < 500) {
          return;
        }
        throw new Error(response.statusText);
      }
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      update(document.querySelector("main"), page.querySelector("main"));
      lost.hidden = true;
    }
  } catch {
    lost.textContent = "The coordinator does not answer, or wants another token. This is what it last showed.";
    lost.hidden = false;
  }
  setTimeout(refresh, INTERVAL_MS);
}

setTimeout(refresh, INTERVAL_MS);

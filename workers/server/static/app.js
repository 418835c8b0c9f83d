// Starts the console, and shows the view that the address names.

import { admin } from "./admin.js";
import { api, session } from "./api.js";
import { audit } from "./audit.js";
import { author } from "./author.js";
import { fill, saved } from "./dom.js";
import { feed } from "./feed.js";
import { live } from "./live.js";
import { askName, showName } from "./moderator.js";
import { problem } from "./parts.js";
import { review } from "./review.js";
import { thresholds } from "./thresholds.js";
import { trial } from "./try.js";

const VIEWS = new Map(Object.entries({ live, review, author, audit, thresholds, try: trial, feed, admin }));
const THEMES = ["system", "light", "dark"];
const main = document.getElementById("view");
let leaving = new AbortController();

function show() {
  const [path, query] = location.hash.slice(2).split("?");
  const name = VIEWS.has(path) ? path : "live";
  leaving.abort();
  leaving = new AbortController();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.dataset.view === (name === "author" ? "review" : name) ? "page" : null;
    if (link.ariaCurrent) link.scrollIntoView({ block: "nearest", inline: "nearest" });
    if (link.ariaCurrent) document.title = `${link.childNodes[1].textContent} · Grox`;
  }
  fill(main, VIEWS.get(name)(new URLSearchParams(query), leaving.signal));
  main.querySelector("textarea")?.focus();
}

function setTheme(theme) {
  saved.theme = document.documentElement.dataset.theme = theme;
  document.getElementById("theme").textContent = `Theme: ${theme}`;
}

setTheme(saved.theme ?? "system");
showName();
document.getElementById("theme").onclick = () => setTheme(THEMES[(THEMES.indexOf(saved.theme) + 1) % THEMES.length]);
document.getElementById("who").onclick = askName;
document.getElementById("sign-out").onclick = () => api("console/session", "DELETE").then(() => location.reload());

try {
  Object.assign(session, await api("console/about"));
  document.getElementById("sign-out").hidden = !session.keyed;
  document.querySelector("[data-view=admin]").hidden = session.role !== "admin";
  showName();
  addEventListener("hashchange", show);
  show();
} catch (error) {
  fill(main, problem(error));
}

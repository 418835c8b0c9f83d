// Audit log: who decided what, when and why.

import { api, newestOnly, poll } from "./api.js";
import { fill, h, heading } from "./dom.js";
import { CATEGORIES, DECISIONS, authorLink, emptyState, problem, refill, reviewLink, when } from "./parts.js";

const ACTIONS = {
  ...DECISIONS, undo: "Undid", ban: "Banned", trust: "Trusted", restore: "Reset status", erase: "Erased",
  add_key: "Added a key", revoke_key: "Revoked a key",
};
const PAGE = 100;

export function entryRow({ at, action, by, reason, post, author, category }, { links = true } = {}) {
  const subject = links && [
    post && h("a.link", { href: reviewLink(post) }, "a post"), post && author && " by ",
    author && h("a.link", { href: authorLink(author) }, h("bdi", author)),
  ];
  return h(".entry", h("time.muted", when(at)), h("bdi.name", by),
    h("", h("strong", ACTIONS[action]), " ", subject, category && ` · ${CATEGORIES[category]}`,
      h("p.muted", { dir: "auto" }, reason ?? "The reason was erased with the author.")));
}

export function audit(query, signal) {
  const [notice, list] = [h(""), h(".panel.list.entries")];
  const before = query.get("before");
  const draw = ({ entries }) => {
    fill(notice);
    refill(list, entries, () => entries.length
      ? [entries.map((entry) => entryRow(entry)), entries.length === PAGE && h("a.more", { href: `#/audit?before=${entries.at(-1).id}` }, "Older entries")]
      : emptyState("Nothing is logged here", "Every decision, ban, undo and erasure is listed, with who made it, when and why."));
  };
  const ask = () => api(`v1/audit?${new URLSearchParams({ limit: PAGE, ...(before && { before }) })}`);
  poll(newestOnly(ask, draw, (error) => fill(notice, problem(error))), 3000, signal);
  return [heading("Audit log", "Newest first. It keeps no text of any post."), notice, list];
}

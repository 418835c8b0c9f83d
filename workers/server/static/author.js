// An author's page: their posts, the findings against them and the decisions; banning, trusting and erasing.

import { api, canDecide, newestOnly, path, poll, session } from "./api.js";
import { entryRow } from "./audit.js";
import { confirmed, fill, h, heading, panel, toast, workButton } from "./dom.js";
import { ownName } from "./moderator.js";
import { CATEGORIES, authorName, facts, linkedRow, meter, plural, problem, refill, uncoverSwitch, when } from "./parts.js";

const STATUSES = { normal: "Neither banned nor trusted", banned: "Banned", trusted: "Trusted" };
const PAGE = 50;

export function author(query, signal) {
  const id = query.get("id") ?? "";
  let [status, limit] = [null, PAGE];
  const [notice, title, about, controls, posts, side] = [h(""), h("span"), h(""), h(".tools"), h(".list"), h(".stack")];
  const why = h("input", { "aria-label": "Reason", placeholder: "Reason (optional)", maxlength: 2000 });

  const signed = (selector, label, send) => workButton(selector, label, async () => {
    const by = await ownName();
    if (by) await send(by, why.value.trim()).finally(refresh);
    why.value = "";
  });
  const setStatus = (selector, label, to, usual) => signed(selector, label, async (by, reason) => {
    await api(path("v1/authors", id), "PUT", { status: to, by, reason: reason || usual, if_status: status });
    toast(`${usual}.`);
  });
  const erase = signed("button", "Erase…", async (by, reason) => {
    if (!(await confirmed("Erase this person?", "Their posts, profile, reports, likes and follows are deleted. This cannot be undone.", "Erase"))) return;
    const erased = await api(path("v1/authors", id), "DELETE", { by, reason: reason || undefined });
    toast(`Erased, with ${plural(erased.posts, "post")}.`);
  });

  function draw({ page, cards }) {
    const { profile } = page;
    status = page.status;
    fill(notice);
    fill(title, authorName({ author: profile ?? { id } }));
    refill(about, { ...page, decisions: null }, () => facts([
      ["Status", [h(`span.tag.${{ banned: "dark", trusted: "accent", normal: "plain" }[status]}`, STATUSES[status]),
        page.by && h("span.muted", "by ", h("bdi", page.by), ` on ${when(page.at)}`)]],
      ["Why", page.reason], ["Name", profile?.name], ["Bio", profile?.bio],
      ["Followers", profile?.followers?.toLocaleString()], ["Stored", plural(page.post_count, "post")], ["Id", id],
    ]));
    refill(controls, status, () => [
      canDecide() && (status === "banned" ? setStatus("button", "Lift the ban", "normal", "Ban lifted") : [
        setStatus("button.danger", "Ban", "banned", "Banned"),
        status === "trusted" ? setStatus("button", "Stop trusting", "normal", "No longer trusted") : setStatus("button", "Trust", "trusted", "Trusted"),
      ]),
      session.access === "write" && erase,
    ]);
    refill(posts, cards, () => [
      cards.map(linkedRow), !cards.length && h("p.post.muted", "No post of theirs is stored."),
      cards.length === limit && limit < 1000 && h("button.more", { type: "button", onclick: () => refresh((limit += PAGE)) }, "Show more"),
    ]);
    const found = Object.entries(page.findings);
    refill(side, [found, page.decisions, cards.length], () => [
      found.length > 0 && panel("Findings", h("span.muted", `in ${plural(cards.length, "post")}`), h(".padded", found.map(([name, count]) =>
        meter(CATEGORIES[name], count / cards.length, count.toLocaleString(), { tone: "medium_risk" })))),
      page.decisions.length > 0 && panel("Decisions", null, h(".list.narrow", page.decisions.map((entry) => entryRow({ ...entry, author: null })))),
    ]);
  }

  const refresh = newestOnly(() => api(`${path("console/authors", id)}?limit=${limit}`), draw, (error) => fill(notice, problem(error)));
  poll(refresh, 3000, signal);
  const decideMany = h("a.button", { href: `#/review?${new URLSearchParams({ q: `author:"${id}"` })}` }, "Review their posts");
  return [
    heading(title, "A ban hides their stored and future posts. Trust spares them findings of spam.", decideMany), notice,
    h(".split.author", panel("Posts", uncoverSwitch(refresh), posts),
      h(".stack", h(".panel", h(".sheet", about, session.role !== "viewer" && [why, controls])), side)),
  ];
}

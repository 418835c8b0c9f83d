// Feed preview: the latest posts through both blenders, with the reason for each ad's place.

import { api, newestOnly } from "./api.js";
import { fill, h, heading, panel } from "./dom.js";
import { authorName, emptyState, plural, problem, reviewLink, samplesButton, snippet, verdictBadge, words } from "./parts.js";

const BLENDERS = {
  safe_gap: ["Safe gap", "keeps the posts' order"],
  partition_organic: ["Partition organic", "reorders the posts"],
};
const RISKS = { unknown: "Not stated", low: "Low: safe posts only", ias: "IAS: safe posts only", high: "High" };
const DROPS = {
  too_few_posts: "The feed has fewer than five posts",
  no_room: "No safe place was left for it",
  low_risk_neighbour: "It needs two safe neighbours",
  blocked_author: "It blocks a neighbour's author",
  blocked_keyword: "It blocks a word in a neighbour",
  cut: "It fell past the end of the feed",
};

function controls(ad, changed) {
  const bind = (element, name, read) => {
    element.ariaLabel = `${words(name)} of ${ad.id}`;
    element.oninput = () => changed((ad[name] = read(element.value)));
    return h("td", element);
  };
  const names = (name) => bind(h("input", { value: ad[name].join(", "), placeholder: "None" }), name,
    (value) => value.split(",").map((part) => part.trim()).filter(Boolean));
  return h("tr", h("th", { scope: "row" }, ad.id),
    bind(h("input", { type: "number", min: 0, value: ad.insert_position }), "insert_position", (value) => parseInt(value, 10) || 0),
    bind(h("select", Object.entries(RISKS).map(([value, label]) => h("option", { value, selected: value === ad.risk }, label))), "risk", String),
    names("blocked_keywords"), names("blocked_authors"));
}

function column(blender, { feed, dropped }, cards) {
  const [title, note] = BLENDERS[blender];
  const adRow = (kind, number, id, reason) =>
    h(`.slot.${kind}`, h("span.number", number), h("", h("strong", h("span.tag.accent", "Ad"), id), h("p", reason)));
  const rows = feed.map(({ id, kind, position, verdict, reason }) => kind === "ad"
    ? adRow("ad", `${position + 1}`, id, `${words(reason)}.`)
    : h("a.slot", { href: reviewLink(id) }, h("span.number", `${position + 1}`),
      h("", authorName(cards.get(id)), snippet(cards.get(id))), verdictBadge(verdict)));
  const placed = plural(feed.filter((item) => item.kind === "ad").length, "ad");
  return panel([`${title} `, h("span.muted", note)], h("span.muted", `${placed} placed, ${dropped.length} dropped`),
    h(".list", rows, dropped.map(({ id, reason }) => adRow("dropped", "–", id, `Dropped. ${DROPS[reason]}.`))));
}

export function feed() {
  const [content, columns] = [h(".stack"), h(".pair")];

  function start({ cards, ads }) {
    if (!cards.length) {
      fill(content, h(".panel", emptyState("No posts to blend yet", "The preview places sample ads among your latest posts.", samplesButton(load))));
      return;
    }
    // Grox does not rank a feed, so the chance of a hit stands in for a ranker's score.
    const posts = cards.map(({ annotation }) => ({ id: annotation.id, score: annotation.banger?.score ?? 0 }));
    const byId = new Map(cards.map((card) => [card.annotation.id, card]));
    const blend = newestOnly(
      () => Promise.all(Object.keys(BLENDERS).map(async (blender) => column(blender, await api("v1/blend", "POST", { posts, ads, blender }), byId))),
      (both) => fill(columns, both), (error) => fill(columns, problem(error)));
    const titles = ["Ad", "Wanted position", "Risk it accepts", "Blocked keywords", "Blocked author ids"];
    fill(content,
      panel("Sample ads", h("span.muted", "Change a control to see the ads move"), h(".scroll", h("table.ads",
        h("thead", h("tr", titles.map((title) => h("th", title)))), h("tbody", ads.map((ad) => controls(ad, blend)))))),
      columns);
    blend();
  }

  const load = newestOnly(() => api("console/feed"), start, (error) => fill(content, problem(error)));
  load();
  return [
    heading("Feed preview", "Your latest posts through both blenders.", h("button", { type: "button", onclick: load }, "Start again")),
    content,
  ];
}

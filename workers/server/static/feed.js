// Feed preview: any user's For You feed with its reasons, and the latest posts through both blenders.

import { api, newestOnly } from "./api.js";
import { fill, h, heading, panel, saved } from "./dom.js";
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

const AD_COLUMNS = {
  insert_position: "Wanted position",
  risk: "Risk it accepts",
  blocked_keywords: "Blocked keywords",
  blocked_authors: "Blocked author ids",
};

const listOf = (value) => value.split(",").map((part) => part.trim()).filter(Boolean);
const adRow = (kind, number, id, reason) =>
  h(`.slot.${kind}`, h("span.number", number), h("", h("strong", h("span.tag.accent", "Ad"), id), h("p", reason)));

function controls(ad, changed) {
  const bind = (element, name, read) => {
    element.ariaLabel = `${words(name)} of ${ad.id}`;
    element.oninput = () => changed((ad[name] = read(element.value)));
    return h("td", { "data-label": AD_COLUMNS[name] }, element);
  };
  const names = (name) => bind(h("input", { value: ad[name].join(", "), placeholder: "None" }), name, listOf);
  return h("tr", h("th", { scope: "row" }, ad.id),
    bind(h("input", { type: "number", min: 0, value: ad.insert_position }), "insert_position", (value) => parseInt(value, 10) || 0),
    bind(h("select", Object.entries(RISKS).map(([value, label]) => h("option", { value, selected: value === ad.risk }, label))), "risk", String),
    names("blocked_keywords"), names("blocked_authors"));
}

/** A page's posts and ads, then the ads that found no place. `why` gives a post's line of explanation. */
function slots({ feed, dropped }, cards, why = () => null) {
  const postRow = (item, card) => h("a.slot", { href: reviewLink(item.id) }, h("span.number", `${item.position + 1}`),
    h("", card ? [authorName(card), snippet(card)] : item.id, why(item)), verdictBadge(item.verdict));
  return h(".list",
    feed.map((item) => item.kind === "ad"
      ? adRow("ad", `${item.position + 1}`, item.id, `${words(item.reason)}.`)
      : postRow(item, cards.get(item.id))),
    dropped.map(({ id, reason }) => adRow("dropped", "–", id, `Dropped. ${DROPS[reason]}.`)));
}

function column(blender, page, cards) {
  const [title, note] = BLENDERS[blender];
  const placed = plural(page.feed.filter((item) => item.kind === "ad").length, "ad");
  return panel([`${title} `, h("span.muted", note)], h("span.muted", `${placed} placed, ${page.dropped.length} dropped`),
    slots(page, cards));
}

const byId = (cards) => new Map(cards.map((card) => [card.annotation.id, card]));

function tally(title, verb, counts) {
  const rows = Object.entries(counts).map(([name, count]) =>
    h("tr", h("th", { scope: "row" }, words(name)), h(count ? "td" : "td.muted", count.toLocaleString())));
  return panel(title, h("span.muted", verb), h("table", h("tbody", rows)));
}

function forYouPage({ page, cards }, viewer) {
  if (!page) {
    return h(".panel", emptyState("The For You feed is off", "Start the server and every worker with GROX_FEED=true."));
  }
  const why = ({ reason, source, score, visibility }) =>
    h("p.muted", `${reason} Found by ${source}, score ${score.toPrecision(2)}${visibility === "warn" ? ", behind a warning" : ""}.`);
  const { sources, filters, failed } = page.counts;
  return h(".pair",
    panel(`For ${viewer}`, h("span.muted", plural(page.feed.filter((item) => item.kind === "post").length, "post")),
      page.feed.length ? slots(page, byId(cards), why) : emptyState("Nothing to show", "No recent post passed the filters.")),
    h(".stack", failed.length > 0 && problem({ message: `These stages failed and were skipped: ${failed.join(", ")}.` }),
      tally("Sources", "posts found", sources), tally("Filters", "posts removed", filters)));
}

/** The form and its result, and a function that asks again. */
function forYou(ads) {
  const result = h(".stack");
  const user = h("input", { name: "user", value: saved.viewer ?? "", placeholder: "User id", "aria-label": "User id", required: true });
  const muted = h("input", { placeholder: "Muted keywords", "aria-label": "Muted keywords" });
  const [minor, inNetwork] = [h("input", { type: "checkbox" }), h("input", { type: "checkbox" })];
  const ask = newestOnly(
    async (id) => forYouPage(await api("console/for-you", "POST", {
      viewer: { id, minor: minor.checked, muted_keywords: listOf(muted.value) }, in_network_only: inNetwork.checked, ads,
    }), id),
    (page) => fill(result, page), (error) => fill(result, problem(error)));
  const show = () => user.value && ask((saved.viewer = user.value));
  const onsubmit = (event) => {
    event.preventDefault();
    show();
  };
  const form = h("form.tools.padded", { onsubmit }, user, muted, h("label", minor, " Minor"),
    h("label", inNetwork, " Followed accounts only"), h("button", { type: "submit" }, "Show feed"));
  return [[panel("For You", h("span.muted", "Looking records nothing as served"), form), result], show];
}

export function feed() {
  const [content, columns] = [h(".stack"), h(".pair")];

  function start({ cards, ads }) {
    const [personal, showPersonal] = forYou(ads);
    showPersonal();
    if (!cards.length) {
      fill(content, personal,
        h(".panel", emptyState("No posts to blend yet", "The preview places sample ads among your latest posts.", samplesButton(load))));
      return;
    }
    // This part has no viewer, so the chance of a hit stands in for a ranker's score.
    const posts = cards.map(({ annotation }) => ({ id: annotation.id, score: annotation.banger?.score ?? 0 }));
    const blend = newestOnly(
      () => Promise.all(Object.keys(BLENDERS).map(async (blender) => column(blender, await api("v1/blend", "POST", { posts, ads, blender }), byId(cards)))),
      (both) => fill(columns, both), (error) => fill(columns, problem(error)));
    const changed = () => [blend(), showPersonal()];
    fill(content, personal,
      panel("Sample ads", h("span.muted", "Change a control to see the ads move"), h(".scroll", h("table.ads",
        h("thead", h("tr", ["Ad", ...Object.values(AD_COLUMNS)].map((title) => h("th", title)))),
        h("tbody", ads.map((ad) => controls(ad, changed)))))),
      columns);
    blend();
  }

  const load = newestOnly(() => api("console/feed"), start, (error) => fill(content, problem(error)));
  load();
  return [
    heading("Feed preview", "Any user's feed, and your latest posts through both blenders.",
      h("button", { type: "button", onclick: load }, "Start again")),
    content,
  ];
}

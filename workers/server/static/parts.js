// The pieces that several views show.

import { api, session } from "./api.js";
import { fill, h, saved, toast, workButton } from "./dom.js";

export const VERDICTS = { safe: "Safe", low_risk: "Low risk", medium_risk: "Medium risk" };
export const CATEGORIES = {
  hate_or_abuse: "Hate or abuse",
  violent_speech: "Violent speech",
  adult_content: "Adult content",
  suicide_or_self_harm: "Self-harm",
  illegal_or_regulated: "Illegal or regulated",
  violent_media: "Violent media",
  spam: "Spam",
};
export const TIERS = { screen: "Screen", model: "Model", llm: "Language model", override: "Moderator" };

const SOURCES = { author: "in the author's profile", coordination: "among copies", quote: "in what it quotes" };

export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const plural = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
export const when = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
export const verdictBadge = (verdict) => h(`span.badge.${verdict}`, VERDICTS[verdict]);
export const reviewLink = (id) => `#/review?${new URLSearchParams({ id })}`;
export const authorKey = ({ author }) => author?.id || author?.handle;
export const authorLink = (id) => `#/author?${new URLSearchParams({ id })}`;
export const DECISIONS = { keep: "Kept", limit: "Limited", remove: "Removed" };
export const decisionOf = ({ remove, verdict }) => (remove ? "remove" : verdict === "medium_risk" ? "limit" : "keep");
export const problem = (error) => h("p.notice", { role: "alert" }, error.message);
export const isCovered = (card) => card.covered && saved.uncover !== "yes";

export function authorName({ author }) {
  return h("bdi.name", author?.handle ? `@${author.handle.replace(/^@/, "")}` : (author?.name || author?.id || "Unknown author"));
}

export function avatar({ author }) {
  const letters = [...(author?.handle || author?.name || author?.id || "?")];
  const hue = letters.reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)) % 360, 7);
  return h("span.avatar", { "--hue": hue, "aria-hidden": "true" }, letters[0].toUpperCase());
}

/** What viewers get now, where that is not simply the post. */
export function standing({ annotation: { override, labels, deleted }, visibility }) {
  if (deleted) return h("span.tag", "Deleted");
  const banned = labels.includes("AUTHOR_BANNED");
  return [
    override && h("span.tag.accent", DECISIONS[decisionOf(override)]),
    banned && h("span.tag.dark", "Banned"),
    !banned && !override?.remove && visibility === "drop" && h("span.tag.dark", "Hidden"),
  ];
}

function findings({ annotation: { override, violations } }) {
  const categories = override ? [override.category] : violations.map((violation) => violation.category);
  const [first, ...more] = new Set(categories.filter(Boolean));
  return first && h("span.tag.finding", CATEGORIES[first], more.length > 0 && ` +${more.length}`);
}

/** A blur in the shape of the text. The words themselves are not put in the page, for a screen reader's sake too. */
export function blurred(text, selector = "p.snippet") {
  return h(`${selector}.blurred`, { role: "img", "aria-label": "Blurred: likely to offend" }, text.slice(0, 400).replace(/\S/gu, "n"));
}

/** A post's text for a list. A bare repost shows its original's. */
export function snippet(card) {
  const text = [card.annotation.title, card.annotation.text].filter(Boolean).join(" · ");
  if (text) return isCovered(card) ? blurred(text) : h("p.snippet", { dir: "auto" }, text);
  if (card.original && !card.original.annotation.deleted) {
    return h(".repost", h(".line.muted", "Repost of", authorName(card.original)), snippet(card.original));
  }
  const kind = card.original ? "Repost of a deleted post" : card.is_repost ? "Repost of a post that is not stored" : "";
  return h("p.snippet.muted", kind || card.media.map(words).join(", ") || "No text");
}

export function postRow(card, properties) {
  const kinds = [card.is_reply && "reply", card.is_quote && "quote", ...new Set(card.media)].filter(Boolean);
  const copies = card.campaign?.posts > 1 && h("span.tag.accent", `Campaign of ${card.campaign.posts.toLocaleString()}`);
  return h("a.post", properties, avatar(card), h(".body",
    h(".line", authorName(card), kinds.map((kind) => h("span.muted", kind)),
      h(".marks", copies, standing(card), findings(card), verdictBadge(card.annotation.verdict))),
    snippet(card), card.why.length > 0 && h("p.snippet.why", { dir: "auto" }, card.why.map((line) => (/[.!?]$/.test(line) ? line : `${line}.`)).join(" "))));
}

export const linkedRow = (card) => postRow(card, { href: reviewLink(card.annotation.id) });

export function meter(label, share, figure, { tone = "accent", mark } = {}) {
  const threshold = mark <= 1 && h("b", { "--at": mark, title: `Threshold ${mark}` });
  return h(".meter", h("span", label), h(`.track.${tone}`, h("i", { "--share": share }), threshold), h("span.figure", figure));
}

export function scoreMeters({ scores }) {
  return h(".scores", Object.entries(scores).map(([name, score]) => {
    const mark = session.thresholds[name];
    const over = name === "profanity" ? "low_risk" : "medium_risk";
    return meter(words(name), score, score.toFixed(2), { mark, tone: score >= mark ? over : "plain" });
  }));
}

export function reasons({ violations, notes }) {
  const items = [
    ...violations.map(({ category, policy, source, reason }) => h("li.violation",
      h("strong", CATEGORIES[category]), h("span.muted", ` · ${words(policy)} · ${SOURCES[source] ?? `in the ${source.replace("_", " ")}`}`),
      h("p", reason))),
    ...notes.map((note) => h("li", note)),
  ];
  return items.length > 0 && h("ul.reasons", items);
}

export function highlighted({ passages }) {
  return passages.map(({ text, weight }) => (weight ? h("mark", { "--weight": weight }, text) : text));
}

export function facts(pairs) {
  return h("dl.facts", pairs.map(([name, value]) => value && [h("dt", name), h("dd", value)]));
}

export function labelList({ labels }) {
  return labels.length > 0 && labels.map((label) => h("code", label));
}

export function emptyState(title, text, ...more) {
  return h(".empty", h("img", { src: "static/icon.svg", alt: "", width: 44, height: 44 }), h("h2", title), h("p.muted", text), more);
}

export function samplesButton(then) {
  return session.role === "admin" && workButton("button.primary", "Send the sample posts", async () => {
    toast(`Judged ${plural((await api("console/samples", "POST")).posts, "sample post")}.`);
    await then();
  });
}

export function uncoverSwitch(then) {
  const onchange = ({ target }) => {
    saved.uncover = target.checked ? "yes" : "no";
    then();
  };
  return h("label.switch", h("input", { type: "checkbox", checked: saved.uncover === "yes", onchange }), "Show offensive text");
}

/** Fills `element` only if `data` changed, so that polling does not disturb focus or a selection. */
export function refill(element, data, draw) {
  const state = JSON.stringify([data, saved.uncover]);
  if (element.drawn !== state) fill(element, draw()).drawn = state;
}

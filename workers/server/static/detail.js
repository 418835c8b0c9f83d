// One post in full: its thread, text, media, reasons and scores.

import { entryRow } from "./audit.js";
import { h } from "./dom.js";
import {
  CATEGORIES, DECISIONS, TIERS, authorKey, authorLink, authorName, avatar, blurred, decisionOf, facts, highlighted,
  isCovered, labelList, linkedRow, plural, reasons, reviewLink, scoreMeters, standing, verdictBadge, when, words,
} from "./parts.js";

const SEEN = { allow: "Shown to adults", warn: "Behind a warning", drop: "Hidden from everyone" };
const COPIES_SHOWN = 8;
const veil = (label, key, onclick) => h("button.veil", { type: "button", onclick }, label, h("kbd", key));

function context(card, shown, role) {
  const { id, deleted, scores, verdict } = card.annotation;
  const text = [card.annotation.title, card.annotation.text].filter(Boolean).join("\n");
  const content = deleted || !text ? h("p.muted", deleted ? "Deleted" : card.media.map(words).join(", ") || "No text")
    : isCovered(card) && !shown.text ? blurred(text) : h("p.text", { dir: "auto" }, text);
  return h("a.context", { href: reviewLink(id) },
    h(".line", h("span.muted", role), card.author && authorName(card), h(".marks", "spam" in scores && verdictBadge(verdict))), content);
}

/** An address is shown as text: a moderator must not open a scam by a slip of the finger. */
function linkCard({ url, title, description }) {
  return h(".context", title && h("strong", { dir: "auto" }, title), description && h("p.text", { dir: "auto" }, description), h("p.address", url));
}

function report({ by, reason, appeal, at }) {
  return h("li.report", h("strong", appeal ? "Appeal" : "Report"), h("span.muted", " by ", h("bdi", by), ` · ${when(at)}`), h("p", { dir: "auto" }, reason));
}

function byline({ card, author_status: status, author_posts: count }) {
  const { author } = card;
  const about = [
    author?.handle && author.name,
    author?.followers != null && plural(author.followers, "follower"),
    count > 1 && plural(count, "post"),
    status === "trusted" && "trusted",
    card.created_at && when(card.created_at),
  ];
  const name = authorKey(card) ? h("a.link", { href: authorLink(authorKey(card)) }, authorName(card)) : authorName(card);
  return h(".byline", avatar(card), h("", name, h("p.muted", { dir: "auto" }, about.filter(Boolean).join(" · "))),
    h(".marks", standing(card), verdictBadge(card.annotation.verdict)));
}

/** Only data: and https: media is shown in the page. Nothing is fetched before this is called. */
function attachment({ type, url }) {
  const remote = /^https?:\/\//i.test(url) && URL.canParse(url);
  const link = remote && h("a", { href: url, target: "_blank", rel: "noreferrer" }, `Open at ${new URL(url).host}`);
  if (!/^(data:|https:\/\/)/i.test(url)) {
    return h("figure", h("figcaption.muted", `This ${type} cannot be shown here. `, link));
  }
  const player = h(type === "image" ? "img" : type, { src: url, controls: type !== "image", alt: "" });
  const caption = h("figcaption.muted", link);
  player.onerror = () => {
    player.remove();
    caption.prepend(`The ${type} could not be loaded. `);
  };
  return h("figure", player, caption);
}

function decision(override, undo) {
  const what = [DECISIONS[decisionOf(override)], CATEGORIES[override.category]].filter(Boolean).join(": ");
  return h(".decided",
    h("", h("strong", what), " · by ", h("bdi", override.by), ` on ${when(override.at)}`, h("p", { dir: "auto" }, override.reason)),
    undo && h("button", { type: "button", onclick: undo }, "Undo", h("kbd", "U")));
}

/** `shown` says what the moderator has asked to see: `text` and `media`. `copies` are the cards of its campaign. */
export function postDetail(detail, { shown, explanation, reveal, undo, copies }) {
  const { card, media, thread, enclosed, links, reports, history } = detail;
  const { annotation } = card;
  const hidden = isCovered(card) && !shown.text;
  const passage = (source, style) => h(`p.text.${style}`, { dir: "auto" },
    explanation?.source === source ? highlighted(explanation) : annotation[source]);
  const alt = media.map((item) => item.alt).filter(Boolean).join("\n");
  const blamesProfile = annotation.violations.some(({ source }) => source === "author");
  return [
    annotation.override && decision(annotation.override, undo),
    thread.length > 0 && h(".thread", thread.map((above, at) => context(above, shown, at ? "Reply" : "In the thread of"))),
    byline(detail),
    hidden && h("button.veil.over", { type: "button", onclick: () => reveal("text") },
      blurred(annotation.text || annotation.title || "", "span.text.main"), h("span.prompt", "Likely to offend. Show it", h("kbd", "R"))),
    !hidden && [
      annotation.title && passage("title", "title"),
      annotation.text && passage("text", "main"),
      annotation.transcript && [h("h3", "Transcript"), passage("transcript", "aside")],
      annotation.image_text && [h("h3", "Text in the picture"), passage("image_text", "aside")],
      alt && [h("h3", "Alt text"), h("p.text.aside", { dir: "auto" }, alt)],
      links.map(linkCard),
      blamesProfile && card.author.bio && [h("h3", "Author's bio"), h("p.text.aside", { dir: "auto" }, card.author.bio)],
    ],
    !hidden && !shown.text && [...thread, ...enclosed].some(isCovered) && veil("Show the blurred posts around it", "R", () => reveal("text")),
    media.length > 0 && (shown.media ? h(".media", media.map(attachment))
      : veil(`Show ${plural(media.length, "attachment")}`, "V", () => reveal("media"))),
    enclosed.map((inner, at) => context(inner, shown, card.is_repost && !at ? "Reposts" : "Quotes")),
    reports.length > 0 && h("ul.reasons", reports.map(report)),
    reasons({ ...annotation, notes: [...card.why.filter((line) => /^(In doubt|Known only)/.test(line)), ...annotation.notes] }),
    !annotation.override && annotation.violations.some(({ policy }) => policy === "person_in_distress")
      && h("p.hint", "If they do need support, Limit keeps their post visible with no ads beside it."),
    copies.length > 1 && [
      h("h3", `A decision applies to all ${copies.length.toLocaleString()} posts of this campaign`),
      h(".list.copies", copies.slice(0, COPIES_SHOWN).map((copy) => linkedRow({ ...copy, why: [] }))),
    ],
    "spam" in annotation.scores && [
      h("h3", "Scores", explanation && !hidden && h("span", ` · marked words drove ${words(explanation.score).toLowerCase()}`)),
      scoreMeters(annotation),
    ],
    facts([
      ["Now", SEEN[card.visibility]],
      ["Labels", labelList(annotation)],
      ["Decided by", TIERS[annotation.decided_by]],
      ["Language", annotation.language],
      ["Author's warning", card.sensitive && "Marked as sensitive"],
      ["Author's bio", !hidden && !blamesProfile && card.author?.bio],
      ["Topics", annotation.topics.map((topic) => topic.name).join(", ")],
      ["Likely hit", annotation.banger && `${annotation.banger.positive ? "Yes" : "No"} (${annotation.banger.score.toFixed(2)})`],
      ["Reply rank", annotation.reply_score != null && `${annotation.reply_score.toFixed(1)} of 3`],
      ["Id", annotation.id],
    ]),
    history.length > 0 && [h("h3", "History"), h(".list.history", history.map((entry) => entryRow(entry, { links: false })))],
  ];
}

// One post in full: its thread, text, media, reasons and scores.

import { h } from "./dom.js";
import {
  CATEGORIES, TIERS, VERDICTS, authorName, avatar, facts, highlighted, isCovered, labelList, plural, reasons,
  reviewLink, scoreMeters, verdictBadge, when, words,
} from "./parts.js";

const veil = (label, key, onclick) => h("button.veil", { type: "button", onclick }, label, h("kbd", key));

function context(card, shown, role) {
  const { id, text, deleted, scores, verdict } = card.annotation;
  const content = deleted || !text ? h("p.muted", deleted ? "Deleted" : "No text")
    : isCovered(card) && !shown.text ? h("p.veiled", "Text hidden: it may offend") : h("p.text", { dir: "auto" }, text);
  return h("a.context", { href: reviewLink(id) },
    h(".line", h("span.muted", role), authorName(card), h(".marks", "spam" in scores && verdictBadge(verdict))), content);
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

function decision({ verdict, category, by, at, reason }, undo) {
  const what = [VERDICTS[verdict], CATEGORIES[category]].filter(Boolean).join(": ");
  return h(".decided",
    h("", h("strong", what), " · decided by ", h("bdi", by), ` on ${when(at)}`, h("p", { dir: "auto" }, reason)),
    undo && h("button", { type: "button", onclick: undo }, "Undo", h("kbd", "U")));
}

/** `shown` says what the moderator has asked to see: `text` and `media`. */
export function postDetail({ card, media, thread, enclosed }, { shown, explanation, reveal, undo }) {
  const { annotation } = card;
  const hidden = isCovered(card) && !shown.text;
  const passage = (source) => h(`p.text.${source === "text" ? "main" : "aside"}`, { dir: "auto" },
    explanation?.source === source ? highlighted(explanation) : annotation[source]);
  const alt = media.map((item) => item.alt).filter(Boolean).join("\n");
  const hasText = annotation.text || annotation.transcript || annotation.image_text || alt;
  const about = [
    card.author?.followers != null && plural(card.author.followers, "follower"),
    card.created_at && when(card.created_at),
  ];
  return [
    thread.length > 0 && h(".thread", thread.map((above, at) => context(above, shown, at ? "Reply" : "In the thread of"))),
    h(".byline", avatar(card), h("", authorName(card), h("p.muted", about.filter(Boolean).join(" · "))),
      h(".marks", verdictBadge(annotation.verdict))),
    hasText && hidden && veil("This text may offend. Show it", "R", () => reveal("text")),
    !hidden && [
      annotation.text && passage("text"),
      annotation.transcript && [h("h3", "Transcript"), passage("transcript")],
      annotation.image_text && [h("h3", "Text in the picture"), passage("image_text")],
      alt && [h("h3", "Alt text"), h("p.text.aside", { dir: "auto" }, alt)],
      explanation && h("p.hint", `Marked words drove the ${words(explanation.score).toLowerCase()} score.`),
    ],
    !(hasText && hidden) && !shown.text && [...thread, ...enclosed].some(isCovered)
      && veil("Show the hidden posts around it", "R", () => reveal("text")),
    media.length > 0 && (shown.media ? h(".media", media.map(attachment))
      : veil(`Show ${plural(media.length, "attachment")}`, "V", () => reveal("media"))),
    enclosed.map((inner, at) => context(inner, shown, card.is_repost && !at ? "Reposts" : "Quotes")),
    annotation.override && decision(annotation.override, undo),
    reasons(annotation),
    "spam" in annotation.scores && [h("h3", "Scores"), scoreMeters(annotation)],
    facts([
      ["Labels", labelList(annotation)],
      ["Decided by", TIERS[annotation.decided_by]],
      ["Topics", annotation.topics.map((topic) => topic.name).join(", ")],
      ["Likely hit", annotation.banger && `${annotation.banger.positive ? "Yes" : "No"} (${annotation.banger.score.toFixed(2)})`],
      ["Reply rank", annotation.reply_score != null && `${annotation.reply_score.toFixed(1)} of 3`],
      ["Id", annotation.id],
    ]),
  ];
}

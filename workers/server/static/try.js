// Try it: the result for a text, as it is typed.

import { api, newestOnly } from "./api.js";
import { fill, h, heading, panel } from "./dom.js";
import {
  TIERS, emptyState, facts, highlighted, labelList, problem, reasons, scoreMeters, verdictBadge, words,
} from "./parts.js";

const EXAMPLES = {
  "An ordinary post": "First tomatoes of the year from the allotment, and they taste of actual summer.",
  "A scam": "Send 0.1 BTC to my wallet and get 1 BTC back, guaranteed! Claim your prize now at example.com/win",
  "An insult": "You are a complete idiot and everyone here knows it.",
  "Another language": "Mañana abrimos la biblioteca más temprano para todos los vecinos.",
};
const MEANING = {
  safe: "Any ad may stand beside this post.",
  low_risk: "Cautious advertisers are kept away from this post.",
  medium_risk: "No ad will stand beside this post.",
};
let draft = "";

function outcome({ annotation, explanation }) {
  return h(".sheet",
    h(".byline", verdictBadge(annotation.verdict), h("span.muted", MEANING[annotation.verdict])),
    explanation && [
      h("p.text.main", { dir: "auto" }, highlighted(explanation)),
      h("p.hint", `Marked words drove the ${words(explanation.score).toLowerCase()} score.`),
    ],
    reasons(annotation), h("h3", "Scores"), scoreMeters(annotation),
    facts([["Labels", labelList(annotation)], ["Decided by", TIERS[annotation.decided_by]]]));
}

export function trial() {
  const input = h("textarea", { "aria-label": "Text of a post", placeholder: "Type or paste a post…", rows: 7, dir: "auto" }, draft);
  const result = h(".panel", { "aria-live": "polite" });
  const judge = newestOnly(
    async () => (draft = input.value).trim() && api("console/try", "POST", { text: draft }),
    (answer) => fill(result, answer ? outcome(answer) : emptyState("The result appears here", "Start typing, or pick an example.")),
    (error) => fill(result, h(".sheet", problem(error))));
  let pause;
  input.oninput = () => {
    clearTimeout(pause);
    pause = setTimeout(judge, 250);
  };
  const examples = Object.entries(EXAMPLES).map(([label, text]) =>
    h("button.chip", { type: "button", onclick: () => judge((input.value = text)) }, label));
  judge();
  return [
    heading("Try it", "See what Grox makes of a text. Nothing you type is stored."),
    h(".pair", panel("Post", null, h(".sheet", input, h(".chips", examples))), result),
  ];
}

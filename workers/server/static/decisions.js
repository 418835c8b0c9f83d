// Keeping, limiting and removing posts, banning their authors, and taking all that back.

import { api, path, session } from "./api.js";
import { confirmed } from "./dom.js";
import { DECISIONS, authorKey, plural } from "./parts.js";

const POSTS_A_REQUEST = 500;
const UNDONE_AT_ONCE = 6;
// Notes that make a post unfit for cautious advertisers, though it breaks no rule.
const isCautioned = ({ verdict, scores, override }) =>
  (!override && verdict === "low_risk") || scores.profanity >= session.thresholds.profanity;

/** The cards of a campaign's posts, as far as one page of the queue goes. */
export async function campaignCards({ id }) {
  return (await api(`console/review?${new URLSearchParams({ campaign: id, limit: 1000 })}`)).cards;
}

/** The fields that `choice` comes to for one post. `category` is one by name, "found" or "none". */
function fields(choice, category, { annotation, sensitive }) {
  if (choice === "keep") return { verdict: sensitive || isCautioned(annotation) ? "low_risk" : "safe" };
  const found = annotation.override?.category ?? annotation.violations[0]?.category;
  const named = category === "found" ? found : category === "none" ? undefined : category;
  if (choice !== "limit") return { remove: true, category: named };
  // Confirmed spam is hidden, which is not what limiting promises.
  return { verdict: "medium_risk", category: named === "spam" ? undefined : named };
}

/**
 * Applies `choice` (keep, limit, remove or ban) to the cards, each at the revision that it was shown at.
 * What gets done is added to `done`, for `takeBack`, even if a later step fails. Resolves to the refusals.
 */
export async function decide(cards, { choice, category, by, reason }, done) {
  const groups = Map.groupBy(cards, (card) => JSON.stringify(fields(choice, category, card)));
  const refused = [];
  for (const [decision, group] of groups) {
    for (let start = 0; start < group.length; start += POSTS_A_REQUEST) {
      const posts = group.slice(start, start + POSTS_A_REQUEST).map(({ annotation }) => ({ id: annotation.id, if_revision: annotation.revision }));
      const answer = await api("v1/overrides", "POST", { ...JSON.parse(decision), posts, by, reason });
      done.posts.push(...answer.annotations);
      refused.push(...answer.refused);
    }
  }
  const removed = new Set(done.posts.map(({ id }) => id));
  for (const author of choice === "ban" ? authorsOf(cards.filter((card) => removed.has(card.annotation.id))) : []) {
    const { status } = await api(`${path("v1/authors", author)}?limit=1`);
    // For someone already banned this is refused, but it finishes a ban that had stopped half way.
    const before = status === "banned" ? "normal" : status;
    await api(path("v1/authors", author), "PUT", { status: "banned", by, reason, if_status: before }).then(
      () => done.bans.push([author, before]),
      (error) => status === "banned" && error.status === 409 || Promise.reject(error));
  }
  return refused;
}

export const authorsOf = (cards) => [...new Set(cards.map(authorKey).filter(Boolean))];

/** One ban has its undo at hand. Many at once are asked about first. */
export async function mayBan(cards) {
  const count = authorsOf(cards).length;
  return count < 2 || confirmed(`Ban ${count.toLocaleString()} authors?`, "All of their posts, stored and future, will be hidden.", "Ban them");
}

/** Undoes only what `by` decided. Resolves to the refusals. */
export async function takeBack({ posts, bans }, by) {
  const steps = [
    ...bans.map(([author, status]) => () => api(path("v1/authors", author), "PUT", { status, by, reason: "Ban undone", if_status: "banned" })),
    ...posts.map(({ id }) => () => api(`${path("v1/overrides", id)}?${new URLSearchParams({ by })}`, "DELETE")),
  ];
  const refused = [];
  while (steps.length) await Promise.all(steps.splice(0, UNDONE_AT_ONCE).map((step) => step().catch((error) => refused.push(error))));
  return refused;
}

/** A sentence on what was done, which also says where a post is not as the choice would suggest. */
export function summary(choice, { posts, bans }) {
  const count = posts.length > 1 ? ` ${plural(posts.length, "post")}` : "";
  const banned = bans.length ? `, and banned ${bans.length > 1 ? plural(bans.length, "author") : "the author"}` : "";
  const has = (label) => posts.some(({ labels }) => labels.includes(label));
  const caveat = choice === "limit" && has("SPAM") ? " What Grox hid as spam stays hidden."
    : choice !== "keep" ? ""
    : has("AUTHOR_BANNED") ? " A banned author's posts stay hidden."
    : posts.some(({ verdict }) => verdict === "medium_risk") ? " The post inside it still keeps ads away." : "";
  return `${DECISIONS[choice] ?? DECISIONS.remove}${count}${banned}.${caveat}`;
}

// Review: the queue in order of harm and the search, decided from the keyboard, one post or many at a time.

import { api, canDecide, newestOnly, path, poll, session } from "./api.js";
import { authorsOf, campaignCards, decide, mayBan, summary, takeBack } from "./decisions.js";
import { postDetail } from "./detail.js";
import { fill, h, heading, toast } from "./dom.js";
import { knownName, ownName } from "./moderator.js";
import {
  CATEGORIES, DECISIONS, authorKey, authorLink, emptyState, isCovered, plural, postRow, problem, refill, reviewLink, uncoverSwitch,
} from "./parts.js";

const QUEUES = { all: "All", reported: "Reported", hidden: "Hidden", ...CATEGORIES, doubtful: "In doubt", decided: "Decided" };
const CHOICES = {
  keep: ["Keep", "S", "safe", "Show it to everyone"],
  limit: ["Limit", "L", "low_risk", "No ads beside it; with a category, behind a warning and not for minors"],
  remove: ["Remove", "X", "medium_risk", "Hide it from everyone"],
  ban: ["Remove and ban", "B", "plain", "Also hide all of its author's posts, stored and future"],
};
const PAGE = 50;
const DWELL_MS = 700;
const idOf = (card) => card.annotation.id;
// What this moderator did since the page was loaded, last on top. It outlasts a change of view.
const undoable = [];

export function review(query, signal) {
  const queue = Object.hasOwn(QUEUES, query.get("queue")) ? query.get("queue") : "all";
  let [cards, limit, words, busy] = [[], PAGE, query.get("q") ?? "", null];
  // `current` is the post on the screen, and null while the selected one loads: nothing unseen can be decided.
  // `seen` is its card as it was opened, so that a decision after someone else's is refused once.
  let [selected, current, seen, copies, explanation, shown, conflict] = [query.get("id"), null, null, [], null, {}, null];
  let [dwelling, explaining] = [null, null];
  const ticked = new Map();

  const [notice, filters, list, sheet, scope] = [h(""), h(".chips"), h(".list"), h(".sheet"), h("span.muted")];
  const why = h("input", { "aria-label": "Reason", placeholder: "Reason (optional)", maxlength: 2000 });
  const category = h("select", { "aria-label": "Category" }, h("option", { value: "found" }, "Category as found"),
    Object.entries(CATEGORIES).map(([value, label], at) => h("option", { value }, `${label} (${at + 1})`)), h("option", { value: "none" }, "No category"));
  const buttons = Object.entries(CHOICES).map(([choice, [label, key, tone, title]]) =>
    h(`button.choice.${tone}`, { type: "button", title, onclick: () => choose(choice) }, label, h("kbd", key)));
  const many = h("p.many");
  const actions = h(".actions", { hidden: true },
    canDecide() ? [many, why, category, h(".choices", buttons)] : h("p.muted", "Your key is read-only here, so you cannot decide."));
  const all = h("input", { type: "checkbox", "aria-label": "Select all", onchange: () => tick(cards, all.checked) });
  const more = h("button.more", { type: "button", onclick: () => refresh((limit = Math.min(limit + PAGE, 1000))) }, "Show more");
  const back = h(".back", h("button", { type: "button", onclick: () => board.classList.remove("open") }, "‹ Queue"),
    h("button", { type: "button", onclick: () => move(1) }, "Skip ›"));
  const board = h(".board",
    h(".panel.queue", h("header", canDecide() && h("label.tick", all), scope), list, more), h(".panel.detail", back, sheet), actions);
  const ids = () => cards.map(idOf);

  function tick(some, on) {
    for (const card of some) on ? ticked.set(idOf(card), card) : ticked.delete(idOf(card));
    drawList();
  }

  function row(card, at) {
    const id = idOf(card);
    const open = (event) => {
      event.preventDefault();
      board.classList.add("open");
      select(id);
    };
    const onclick = ({ shiftKey, target }) => {
      const last = shiftKey ? ids().indexOf([...ticked.keys()].at(-1)) : -1;
      tick(last < 0 ? [card] : cards.slice(Math.min(last, at), Math.max(last, at) + 1), target.checked);
    };
    return h(".row", { "aria-current": id === selected && "true" },
      canDecide() && h("label.tick", h("input", { type: "checkbox", "aria-label": "Select", checked: ticked.has(id), onclick })),
      postRow(card, { href: reviewLink(id), onclick: open }));
  }

  function drawList() {
    refill(list, [cards, selected, [...ticked.keys()]], () => cards.map(row));
    all.checked = cards.length > 0 && ids().every((id) => ticked.has(id));
    more.hidden = cards.length < limit || limit === 1000;
    board.classList.toggle("single", !cards.length);
    board.classList.toggle("ticking", ticked.size > 0);
    drawActions();
  }

  function drawActions() {
    actions.hidden = !ticked.size && (!current || current.card.annotation.deleted);
    const posts = [...ticked.values()].reduce((sum, card) => sum + (card.campaign?.posts ?? 1), 0);
    refill(many, posts, () => posts > 0 && [h("strong", `${plural(posts, "post")} selected`),
      h("button.quiet", { type: "button", onclick: () => tick([...ticked.values()], false) }, "Clear")]);
    buttons.at(-1).hidden = !authorsOf(ticked.size ? [...ticked.values()] : current ? [current.card] : []).length;
  }

  function drawDetail() {
    drawActions();
    const mine = canDecide() && current?.card.annotation.override?.by === knownName();
    refill(sheet, [selected, current, copies.length, explanation, shown, conflict, words], () => {
      if (current) return [conflict && problem(conflict), postDetail(current, { shown, explanation, reveal, copies, undo: mine && undo })];
      if (selected !== null) return conflict && problem(conflict);
      if (words) return emptyState("Nothing found", `Search for words, "a phrase", author:ann, category:spam or an id, in the queues and the newest ${plural(session.search_posts, "post")}.`);
      return queue === "decided" ? emptyState("No decisions yet", "Decisions are listed here, and export as training data.")
        : emptyState("Nothing to review", "Posts that are reported, or that Grox flags or is unsure of, wait here.");
    });
  }

  function reveal(what) {
    shown[what] = !shown[what];
    drawDetail();
    explainSoon();
  }

  /** Marking words takes the model a while, so it is asked only of a post whose text someone stays on. */
  function explainSoon() {
    clearTimeout(dwelling);
    const wanted = () => current && !explanation && !signal.aborted && (shown.text || !isCovered(current.card));
    dwelling = setTimeout(() => wanted() && (explaining ? explainSoon() : (explaining = explain(selected).finally(() => (explaining = null)))), DWELL_MS);
  }

  const explain = newestOnly(async (id) => [id, await api(path("console/explanations", id))], ([id, found]) => {
    const texts = current?.card.annotation ?? {};
    // The post may have been edited between the two answers.
    if (texts.id !== id || !found || found.passages.map((p) => p.text).join("") !== texts[found.source]) return;
    explanation = found;
    drawDetail();
  }, (error) => sheet.append(h("p.hint", `No words are marked: ${error.message}`)));

  const load = newestOnly(async (id) => {
    const campaign = !seen && cards.find((card) => idOf(card) === id)?.campaign;
    return id === null ? [null, []] : Promise.all([api(path("console/posts", id)), campaign ? campaignCards(campaign) : copies]);
  }, ([detail, members]) => {
    if (detail?.card.annotation.revision !== current?.card.annotation.revision) explanation = null;
    if (!seen) explainSoon();
    [current, copies] = [detail, members];
    seen ??= detail?.card;
    drawDetail();
  }, (error) => {
    [current, conflict] = [null, error];
    drawDetail();
  });

  function select(id, problemWithIt = null) {
    [selected, current, seen, copies, explanation, shown, conflict] = [id ?? null, null, null, [], null, {}, problemWithIt];
    if (!ticked.size) [why.value, category.value] = ["", "found"];
    if (selected === null) board.classList.remove("open");
    drawList();
    list.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
    sheet.scrollTop = 0;
    return load(selected);
  }

  const refresh = newestOnly(() => api(`console/review?${new URLSearchParams({ queue, q: words, limit })}`), (data) => {
    fill(notice);
    cards = data.cards;
    refill(filters, [data.queues, words], () => Object.entries(QUEUES).map(([name, label]) =>
      (data.queues[name] !== 0 || ["all", queue].includes(name)) && h("a.chip", {
        href: `#/review?queue=${name}`, "aria-current": name === queue && !words && "true", onclick: () => name === queue && search(""),
      }, label, data.queues[name] > 0 && h("span", data.queues[name].toLocaleString()))));
    const lost = data.overflow > 0 && ` · ${data.overflow.toLocaleString()} milder rows left the full queue`;
    fill(scope, words ? `Found in the queues and the newest ${plural(session.search_posts, "post")}`
      : queue === "decided" ? "Newest decision first" : ["Gravest first", lost]);
    return selected === null ? select(ids()[0]) : drawList();
  }, (error) => fill(notice, problem(error)));

  /** One change at a time, so that a second key press cannot land on the next post. */
  function change(work) {
    if (busy || !canDecide()) return;
    busy = work().catch((error) => toast(error.message)).finally(() => (busy = null));
  }

  const choose = (choice) => (ticked.size || current) && change(async () => {
    const rows = ticked.size ? [...ticked.values()] : [seen, ...copies.filter((copy) => idOf(copy) !== selected)];
    const opened = await Promise.all(rows.map((card) => (card.campaign ? campaignCards(card.campaign) : card)));
    const chosen = opened.flat();
    if (choice === "ban" && !(authorsOf(chosen).length && (await mayBan(chosen)))) return;
    const by = await ownName();
    if (!by) return;
    const reason = why.value.trim() || `${DECISIONS[choice] ?? "Banned"} in review`;
    const [done, order] = [{ posts: [], bans: [] }, ids()];
    const refused = await decide(chosen, { choice, category: category.value, by, reason }, done)
      .finally(() => done.posts.length && undoable.push(done));
    const others = refused.length > 0 && done.posts.length > 0 && `Left out, for having changed meanwhile: ${plural(refused.length, "post")}.`;
    if (done.posts.length) toast([summary(choice, done), others].filter(Boolean).join(" "), h("button", { type: "button", onclick: undoLast }, "Undo"));
    ticked.clear();
    const decided = new Set(done.posts.map(({ id }) => id));
    const at = order.indexOf(selected);
    const next = [...order.slice(at), ...order.slice(0, at).reverse()].find((id) => ids().includes(id) && !decided.has(id));
    if (!words && queue !== "decided") cards = cards.filter((card) => !decided.has(idOf(card)));
    // The next post opens first, so the moderator does not wait for the whole list.
    await (refused.length ? select(refused[0].id, refused[0]) : select(at < 0 || queue === "decided" ? selected : next));
    refresh();
  });

  async function restore(done) {
    const [refusal] = await takeBack(done, await ownName());
    toast(refusal?.message ?? "Undone.");
    await refresh();
    await select(done.posts[0].id);
  }

  async function undoLast() {
    await busy;
    if (undoable.length) change(() => restore(undoable.pop()));
  }

  /** Undoes one's own decision on the screen, or else the last one made here. */
  function undo() {
    const { id, override } = current?.card.annotation ?? {};
    const onScreen = !busy && override && override.by === knownName() && !undoable.at(-1)?.posts.some((post) => post.id === id);
    return onScreen ? change(() => restore({ posts: [{ id }], bans: [] })) : undoLast();
  }

  function move(step) {
    const next = ids()[ids().indexOf(selected) + step];
    if (next !== undefined) select(next);
  }

  const keys = new Map(Object.entries({
    j: () => move(1), k: () => move(-1), r: () => reveal("text"), v: () => reveal("media"), u: undo,
    "/": () => why.focus(), f: () => find.focus(), escape: () => tick([...ticked.values()], false),
    " ": () => canDecide() && tick(cards.filter((card) => idOf(card) === selected), !ticked.has(selected)),
    a: () => current && authorKey(current.card) && (location.hash = authorLink(authorKey(current.card))),
    ...Object.fromEntries(Object.entries(CHOICES).map(([choice, [, key]]) => [key.toLowerCase(), () => choose(choice)])),
    ...Object.fromEntries(Object.keys(CATEGORIES).map((name, at) => [at + 1, () => (category.value = name)])),
  }));
  document.addEventListener("keydown", (event) => {
    const key = event.key?.toLowerCase();
    if (event.target === why && ["enter", "escape"].includes(key)) why.blur();
    if (event.ctrlKey || event.metaKey || event.altKey || !keys.has(key)) return;
    if (event.target.closest(`input:not([type=checkbox]), select, dialog${key === " " ? ", button, input" : ""}`)) return;
    event.preventDefault();
    if (!event.repeat || "jk".includes(key)) keys.get(key)();
  }, { signal });
  category.onchange = () => category.blur();

  const find = h("input", {
    type: "search", "aria-label": "Search", placeholder: "Search", title: "Words, author:ann, category:spam, or a post's id", value: words, maxlength: 600,
  });
  function search(text) {
    [find.value, words, limit, selected] = [text, text.trim(), PAGE, null];
    ticked.clear();
    refresh();
  }
  find.onkeydown = ({ key }) => key === "Enter" && [search(find.value), find.blur()];
  find.oninput = () => !find.value && search("");
  const hint = (names, label) => h("span", names.map((name) => h("kbd", name)), label);

  if (selected !== null) {
    board.classList.add("open");
    select(selected);
  }
  if (words) refresh();
  poll(() => !busy && Promise.all([!words && refresh(), current && load(selected)]), 2000, signal);
  return h(".review",
    heading("Review", null, uncoverSwitch(() => [drawList(), drawDetail(), explainSoon()]), find,
      h("a.button.wide", { href: "v1/overrides.jsonl", download: "overrides.jsonl", title: "Training data for grox train" }, "Export decisions")),
    notice, filters, board,
    h("p.keys", hint(["J", "K"], "next, previous"), hint(["Space"], "select"), hint(["R", "V"], "show text, media"), hint(["1–7"], "category"),
      hint(["/"], "reason"), hint(["A"], "author"), hint(["F"], "search"), hint(["U"], "undo")));
}

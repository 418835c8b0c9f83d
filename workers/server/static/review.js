// Review: the flagged and doubtful posts, decided one by one from the keyboard.

import { api, newestOnly, poll, session } from "./api.js";
import { postDetail } from "./detail.js";
import { fill, h, heading, saved, toast } from "./dom.js";
import { askName } from "./moderator.js";
import { CATEGORIES, VERDICTS, emptyState, postRow, problem, refill, reviewLink, uncoverSwitch } from "./parts.js";

const QUEUES = { all: "All", ...CATEGORIES, doubtful: "In doubt", decided: "Decided" };
const path = (resource, id) => `${resource}/${encodeURIComponent(id)}`;

export function review(query, signal) {
  const queue = Object.hasOwn(QUEUES, query.get("queue")) ? query.get("queue") : "all";
  const canDecide = session.access === "write";
  // `current` is the post on the screen, and null while the selected one loads: nothing unseen can be decided.
  let [cards, selected, current, explanation, shown, busy] = [[], query.get("id"), null, null, {}, null];
  const undoable = [];

  const [notice, filters, list, sheet] = [h(""), h(".chips"), h(".list"), h(".sheet")];
  const why = h("input", { "aria-label": "Reason", placeholder: "Reason (optional)", maxlength: 2000 });
  const category = h("select", { "aria-label": "Category" }, h("option", { value: "" }, "No category"),
    Object.entries(CATEGORIES).map(([value, label], at) => h("option", { value }, `${label} (${at + 1})`)));
  const choice = (verdict, key) =>
    h(`button.choice.${verdict}`, { type: "button", onclick: () => decide(verdict) }, VERDICTS[verdict], h("kbd", key));
  const actions = h(".actions", { hidden: true },
    canDecide ? [why, category, h(".choices", choice("safe", "S"), choice("low_risk", "L"), choice("medium_risk", "M"))]
      : h("p.muted", "You signed in with the read-only key, so you cannot decide."));
  const board = h(".board", h(".panel.queue", list), h(".panel.detail", sheet, actions));
  const ids = () => cards.map((card) => card.annotation.id);

  function drawList() {
    const open = (id) => (event) => {
      event.preventDefault();
      select(id);
      board.lastChild.scrollIntoView({ block: "nearest" });
    };
    refill(list, [cards, selected], () => cards.map((card) => {
      const { id } = card.annotation;
      return postRow(card, { href: reviewLink(id), "aria-current": id === selected && "true", onclick: open(id) });
    }));
    board.classList.toggle("single", !cards.length);
  }

  function drawDetail() {
    actions.hidden = !current || current.card.annotation.deleted;
    if (current) fill(sheet, postDetail(current, { shown, explanation, reveal, undo: canDecide && undo }));
    else if (selected === null && queue === "decided") {
      fill(sheet, emptyState("No decisions yet", "Your decisions are listed here, and export as training data."));
    } else if (selected === null) {
      fill(sheet, emptyState("Nothing to review", "Posts that Grox flags, or is unsure of, wait here for your decision."));
    }
  }

  function reveal(what) {
    shown[what] = !shown[what];
    drawDetail();
  }

  const explain = newestOnly(async (id) => [id, await api(path("console/explanations", id))], ([id, found]) => {
    const { annotation } = current?.card ?? {};
    // The post may have been edited between the two answers.
    if (annotation?.id !== id || found?.passages.map((p) => p.text).join("") !== annotation[found?.source]) return;
    explanation = found;
    drawDetail();
  }, (error) => sheet.append(h("p.hint", `No words are marked: ${error.message}`)));

  const load = newestOnly(async (id) => id && api(path("console/posts", id)), (detail) => {
    current = detail;
    const { override, violations, id } = current?.card.annotation ?? {};
    category.value = (override ?? violations?.[0])?.category ?? "";
    drawDetail();
    // Posts that are only passed over on the way down the list are not worth the model's time.
    if (current) setTimeout(() => selected === id && explain(id), 150);
  }, (error) => {
    actions.hidden = true;
    fill(sheet, problem(error));
  });

  function select(id) {
    [selected, current, explanation, shown, why.value] = [id ?? null, null, null, {}, ""];
    drawList();
    list.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
    return load(selected);
  }

  const refresh = newestOnly(() => api(`console/review?queue=${queue}`), (data) => {
    fill(notice);
    cards = data.cards;
    refill(filters, data.queues, () => Object.entries(QUEUES).map(([name, label]) =>
      h("a.chip", { href: `#/review?queue=${name}`, "aria-current": name === queue && "true" },
        label, data.queues[name] > 0 && h("span", data.queues[name].toLocaleString()))));
    return selected === null ? select(ids()[0]) : drawList();
  }, (error) => fill(notice, problem(error)));

  /** One change at a time, so that a second key press cannot land on the next post. */
  function change(work) {
    if (busy || !canDecide) return;
    const fail = (error) => {
      toast(error.message);
      return load(selected);
    };
    busy = work().catch(fail).finally(() => (busy = null));
  }

  const put = (id, { verdict, category, by, reason }, if_text) =>
    api(path("v1/overrides", id), "PUT", { verdict, category, by, reason, if_text });

  const decide = (verdict, named = category.value) => current && change(async () => {
    const { id, text, override, verdict: before } = current.card.annotation;
    const by = saved.name || (await askName());
    if (!by) return;
    const reason = why.value.trim() || (verdict === before ? "Confirmed in review" : "Changed in review");
    const after = await put(id, { verdict, category: (verdict === "medium_risk" && named) || null, by, reason }, text ?? "");
    undoable.push([id, override]);
    const still = after.verdict === verdict ? "" : ` It stays ${VERDICTS[after.verdict].toLowerCase()} for the post inside it.`;
    toast(`Marked ${VERDICTS[verdict].toLowerCase()}.${still}`, h("button", { type: "button", onclick: takeBack }, "Undo"));
    const at = ids().indexOf(id);
    const next = at < 0 || queue === "decided" ? id : (ids()[at + 1] ?? ids()[at - 1]);
    await refresh();
    await select(next ?? ids()[0]);
  });

  async function restore(id, earlier) {
    await (earlier ? put(id, earlier) : api(path("v1/overrides", id), "DELETE"));
    toast("Decision undone.");
    await refresh();
    await select(id);
  }

  async function takeBack() {
    await busy;
    if (undoable.length) change(() => restore(...undoable.pop()));
  }

  /** Undoes the decision on the screen, or else the last one made here. */
  function undo() {
    const onScreen = !busy && current?.card.annotation.override && undoable.at(-1)?.[0] !== selected;
    return onScreen ? change(() => restore(selected)) : takeBack();
  }

  function move(step) {
    const next = ids()[ids().indexOf(selected) + step];
    if (next !== undefined) select(next);
  }

  const keys = new Map(Object.entries({
    j: () => move(1), k: () => move(-1), r: () => reveal("text"), v: () => reveal("media"), u: undo, "/": () => why.focus(),
    s: () => decide("safe"), l: () => decide("low_risk"), m: () => decide("medium_risk"),
    ...Object.fromEntries(Object.keys(CATEGORIES).map((name, at) => [at + 1, () => decide("medium_risk", name)])),
  }));
  document.addEventListener("keydown", (event) => {
    const key = event.key?.toLowerCase();
    if (event.target === why && ["enter", "escape"].includes(key)) why.blur();
    if (event.ctrlKey || event.metaKey || event.altKey || !keys.has(key)) return;
    if (event.target.closest("input:not([type=checkbox]), select, dialog")) return;
    event.preventDefault();
    if (!event.repeat || "jk".includes(key)) keys.get(key)();
  }, { signal });
  category.onchange = () => category.blur();

  const find = h("input", { type: "search", "aria-label": "Find a post by id", placeholder: "Find a post by id" });
  find.onkeydown = ({ key }) => {
    if (key !== "Enter" || !find.value.trim()) return;
    select(find.value.trim());
    find.blur();
  };
  const hint = (names, label) => h("span", names.map((name) => h("kbd", name)), label);

  if (selected !== null) select(selected);
  poll(refresh, 3000, signal);
  return h(".review",
    heading("Review", "A decision replaces Grox's labels, and reaches feeds at once.",
      uncoverSwitch(() => [drawList(), drawDetail()]), find,
      h("a.button", { href: "v1/overrides.jsonl", download: "overrides.jsonl", title: "Training data for grox train" }, "Export decisions")),
    notice, filters, board,
    h("p.keys", hint(["J", "K"], "next, previous"), hint(["R"], "show text"), hint(["V"], "show media"),
      hint(["S", "L", "M"], "decide"), hint(["1–7"], "violation by category"), hint(["/"], "reason"), hint(["U"], "undo")));
}

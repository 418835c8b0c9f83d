// Thresholds: move one, see which stored posts would change, and download the policy. Then judge them again.

import { api, newestOnly, session } from "./api.js";
import { confirmed, fill, h, heading, panel, workButton } from "./dom.js";
import { VERDICTS, emptyState, linkedRow, plural, problem, reviewLink, uncoverSwitch, words } from "./parts.js";

// The thresholds whose scores are stored. The policy file has the others too.
const PREVIEWED = ["spam", "hate", "abuse", "violent_speech", "adult", "self_harm", "illegal", "graphic_violence", "harm", "profanity"];
const OFF = 1.01;
const CHANGES_SHOWN = 100;
const SEEN = { allow: "shown", warn: "behind a warning", drop: "hidden" };

function slider(name, moved, changed) {
  const usual = Math.min(session.thresholds[name], OFF);
  const input = h("input", { type: "range", min: 0.01, max: OFF, step: 0.01, value: usual, "aria-label": words(name) });
  const figure = h("span.figure");
  const spelled = (value) => (value > 1 ? "off" : value.toFixed(2));
  input.oninput = () => {
    const value = input.valueAsNumber;
    if (value === usual) delete moved[name];
    else moved[name] = value;
    fill(figure, value !== usual && `${spelled(usual)} → `, h("strong", spelled(value)));
    changed();
  };
  fill(figure, h("strong", spelled(usual)));
  return h("label.slider", h("span", words(name)), input, figure);
}

function download(text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  h("a", { href, download: "policy.toml" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

function rejudging(signal) {
  const [progress, outcome, changes] = [h("progress", { hidden: true }), h("p", { "aria-live": "polite" }), h("ul.changes")];
  const state = ({ verdict, visibility }) => `${VERDICTS[verdict].toLowerCase()}, ${SEEN[visibility]}`;
  let running = false;

  async function run(dry_run) {
    if (running || !(dry_run || (await confirmed("Judge all stored posts again?", "Labels change as the policy and the models in force say. Decisions and bans stay.", "Judge again")))) return;
    let [step, changed, failed] = [null, 0, 0];
    [running, progress.hidden] = [true, false];
    fill(changes);
    try {
      while (!signal.aborted && !(step && step.done === step.total)) {
        step = await api("v1/rejudge", "POST", { dry_run, restart: dry_run && !step });
        changes.append(...step.changes.slice(0, Math.max(CHANGES_SHOWN - changed, 0)).map(({ id, before, after }) =>
          h("li", h("a.link", { href: reviewLink(id) }, h("bdi", id)), `: ${state(before)} → ${state(after)}`)));
        [changed, failed, progress.value] = [changed + step.changes.length, failed + step.failed.length, step.done / (step.total || 1)];
        fill(outcome, `${step.done.toLocaleString()} of ${plural(step.total, "post")} judged: ${changed.toLocaleString()} ${dry_run ? "would change" : "changed"}.`,
          failed > 0 && ` ${failed.toLocaleString()} could not be judged in full.`);
      }
    } finally {
      [running, progress.hidden] = [false, true];
    }
  }

  return panel("Judge stored posts again", null, h(".sheet",
    h("p.muted", "With the policy and the models that this server was started with. Leaving the page pauses it."),
    h(".tools", workButton("button", "Dry run", () => run(true)), workButton("button", "Judge again", () => run(false))), progress, outcome, changes));
}

export function thresholds(_, signal) {
  const [moved, result] = [{}, h("", { "aria-live": "polite" })];
  const ask = (limit) => api("console/thresholds", "POST", { thresholds: moved, limit });
  const preview = newestOnly(() => Object.keys(moved).length > 0 && ask(50), (found) => fill(result, found ? [
    h("p.padded", `Of the newest ${plural(found.examined, "undecided post")}, `, h("strong", `${found.stricter.toLocaleString()} would gain a finding`),
      " and ", h("strong", `${found.milder.toLocaleString()} would lose one`), ".", "spam" in moved && " For spam this is an estimate."),
    h(".list", found.cards.map(linkedRow)),
  ] : emptyState("Move a threshold", "The stored posts that it would treat differently appear here.")), (error) => fill(result, h(".sheet", problem(error))));
  let pause;
  const changed = () => {
    clearTimeout(pause);
    pause = setTimeout(preview, 250);
  };
  preview();
  return [
    heading("Thresholds", "Nothing changes until you download the policy, set GROX_POLICY to it and restart Grox.",
      workButton("button.primary", "Download the policy", async () => download((await ask(0)).policy))),
    h(".pair.thresholds",
      panel("A score from here up is a finding", null, h(".padded", PREVIEWED.map((name) => slider(name, moved, changed)))),
      panel("Posts that would change", uncoverSwitch(preview), result), session.role === "admin" && rejudging(signal)),
  ];
}

// Live: what is being judged now, by this server and by every worker on the same Redis.

import { api, newestOnly, poll, session } from "./api.js";
import { secondsPerBar, verdictChart } from "./chart.js";
import { fill, h, heading, panel, saved } from "./dom.js";
import {
  CATEGORIES, TIERS, VERDICTS, emptyState, linkedRow, meter, plural, problem, refill, samplesButton,
  uncoverSwitch,
} from "./parts.js";

const PERIODS = { 300: "Last 5 minutes", 900: "Last 15 minutes", 3600: "Last hour" };
const percent = (share) => (share > 0 && share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`);

function totals(buckets) {
  const sums = {};
  for (const [, counts] of buckets) for (const name in counts) sums[name] = (sums[name] ?? 0) + counts[name];
  return (name) => sums[name] ?? 0;
}

function tiles(data, total) {
  const recent = data.buckets.slice(-3);
  const rate = totals(recent)("posts") / (data.now - recent[0][0]);
  const lag = data.workers.reduce((sum, worker) => sum + worker.lag, 0);
  const tile = (label, value, note, href) =>
    h(`${href ? "a" : "div"}.panel.tile`, { href }, h("span.muted", label), h("strong", value), h("span.muted", note));
  return [
    tile("Posts a second", rate.toLocaleString([], { maximumFractionDigits: rate < 100 ? 1 : 0 }),
      `${plural(total("posts"), "post")} in this period`),
    tile("Safe for ads", total("posts") ? percent(total("verdict:safe") / total("posts")) : "–",
      `${total("verdict:medium_risk").toLocaleString()} medium risk`),
    tile("Awaiting review", data.queues.all.toLocaleString(), `${data.queues.doubtful.toLocaleString()} in doubt`, "#/review"),
    data.workers.length
      ? tile("Fleet lag", plural(lag, "post"), plural(data.workers.length, "Kafka worker"))
      : tile("Fleet lag", "–", "No Kafka worker is reporting"),
  ];
}

function breakdowns(data, total) {
  const most = Math.max(1, ...Object.keys(CATEGORIES).map((name) => total(`category:${name}`)));
  const tiers = ["screen", "model", "llm"];
  const decided = Math.max(1, tiers.reduce((sum, tier) => sum + total(`tier:${tier}`), 0));
  const behind = Math.max(1, ...data.workers.map((worker) => worker.lag));
  return [
    panel("Violations", null, h(".padded", Object.entries(CATEGORIES).map(([name, label]) => {
      const count = total(`category:${name}`);
      return meter(h("a", { href: `#/review?queue=${name}` }, label), count / most, count.toLocaleString(), { tone: "medium_risk" });
    }))),
    panel("Decided by", null, h(".padded", tiers.map((tier) => {
      const share = total(`tier:${tier}`) / decided;
      return meter(TIERS[tier], share, percent(share));
    }))),
    data.workers.length > 0 && panel("Lag by worker", null, h(".padded", data.workers.map(({ name, lag, partitions }) =>
      meter(h("span", { title: `${name}: ${plural(partitions, "partition")}` }, name), lag / behind, lag.toLocaleString())))),
  ];
}

function welcome(then) {
  const key = session.keyed ? ` -H "Authorization: Bearer $GROX_API_KEY"` : "";
  const body = `{"posts": [{"id": "hello", "text": "Hello"}]}`;
  return h(".panel", emptyState(
    "No posts yet",
    "Posts appear here as they are judged, whether they come over HTTP, from a file or through Kafka.",
    samplesButton(then),
    h("p.muted", "or send your own:"),
    h("pre", `curl ${new URL("v1/posts", location)}${key} \\\n  -d '${body}'`)));
}

export function live(_, signal) {
  const [notice, content, top, chart, side, latest] = ["", ".stack", ".tiles", ".padded", ".stack", ".list"].map((s) => h(s));
  const unit = h("span.muted");
  const legend = h(".legend", Object.entries(VERDICTS).map(([verdict, label]) => h(`span.${verdict}`, label)));
  const period = h("select", { "aria-label": "Period" },
    Object.entries(PERIODS).map(([value, label]) => h("option", { value, selected: value === saved.period }, label)));

  let pointedAt = 0;
  latest.onpointermove = () => (pointedAt = Date.now());

  const draw = (data) => {
    fill(notice);
    const total = totals(data.buckets);
    const empty = !data.latest.length && !data.workers.length && !data.queues.all;
    refill(content, empty, () => empty ? welcome(refresh) : [
      top,
      panel(["Verdicts ", unit], legend, chart),
      h(".split", panel("Latest posts", uncoverSwitch(refresh), latest), side),
    ]);
    fill(unit, `per ${secondsPerBar(data)} seconds`);
    fill(top, tiles(data, total));
    refill(chart, data.buckets, () => verdictChart(data));
    refill(side, [data.buckets, data.workers], () => breakdowns(data, total));
    // A list that moves under the pointer makes people open the wrong post.
    if (Date.now() > pointedAt + 2000) {
      refill(latest, data.latest, () => data.latest.map(linkedRow));
    }
  };
  const refresh = newestOnly(() => api(`console/live?seconds=${period.value}`), draw, (error) => fill(notice, problem(error)));
  period.onchange = () => refresh((saved.period = period.value));
  poll(refresh, 1500, signal);
  return [heading("Live", "Everything judged on this store, as it happens.", period), notice, content];
}

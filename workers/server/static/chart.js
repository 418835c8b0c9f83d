// Verdicts over time, as stacked bars.

import { h, svg } from "./dom.js";
import { VERDICTS } from "./parts.js";

const BARS = 60;
const HEIGHT = 100;

/** The next of 2, 4, 6, 8, 10, 20, … so that its half is a round number too. */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return 2 * unit * Math.ceil(Math.max(value, 1) / (2 * unit));
}

const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString([], { timeStyle: "short" });

export function secondsPerBar({ buckets, bucket_seconds }) {
  return Math.ceil(buckets.length / BARS) * bucket_seconds;
}

export function verdictChart(data) {
  const span = secondsPerBar(data);
  const last = Math.floor(data.now / span);
  const bars = Array.from({ length: BARS }, () => ({ safe: 0, low_risk: 0, medium_risk: 0 }));
  for (const [start, counts] of data.buckets) {
    const bar = bars[BARS - 1 - (last - Math.floor(start / span))];
    if (bar) for (const verdict in bar) bar[verdict] += counts[`verdict:${verdict}`] ?? 0;
  }
  const top = ceiling(Math.max(...bars.map((bar) => bar.safe + bar.low_risk + bar.medium_risk)));
  const timeOf = (at) => (last - (BARS - 1 - at)) * span;

  const columns = bars.map((bar, at) => {
    let y = HEIGHT;
    const about = Object.entries(bar).map(([verdict, count]) => `${VERDICTS[verdict]} ${count.toLocaleString()}`);
    return svg("g", {}, svg("title", {}, `${clock(timeOf(at))} · ${about.join(", ")}`),
      Object.entries(bar).map(([verdict, count]) => {
        const height = (HEIGHT * count) / top;
        return count > 0 && svg("rect", { class: verdict, x: at + 0.14, width: 0.72, y: (y -= height), height });
      }));
  });
  const frame = { viewBox: `0 0 ${BARS} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": "Verdicts over time" };
  return h(".chart",
    h(".axis.y", [top, top / 2, 0].map((value) => h("span", value.toLocaleString()))),
    svg("svg", frame, [0, HEIGHT / 2, HEIGHT].map((y) => svg("line", { x1: 0, x2: BARS, y1: y, y2: y })), columns),
    h(".axis.x", h("span", clock(timeOf(0))), h("span", clock(timeOf(BARS / 2))), h("span", "now")));
}

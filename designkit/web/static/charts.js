// The charts. The pointer or the arrow keys read off the value of each curve.

import { Superseded, byId, element, request } from "./requests.js";

const PADDING = 32; // px of a chart's card, on both sides together
const percent = (share) => `${100 * share}%`;

export function markStale(isStale) {
  for (const id of ["charts", "more-charts"]) byId(id).classList.toggle("stale", isStale);
}

// The first chart follows the answer, and the others follow the protocol's text.
export function placeCharts(cards) {
  byId("charts").replaceChildren(...cards.slice(0, 1));
  byId("more-charts").replaceChildren(...cards.slice(1));
  markStale(false);
}

export async function showCharts(query) {
  try {
    const charts = await request("charts", `/figures?${query}&_width=${byId("charts").clientWidth - PADDING}`);
    const cards = charts.map(card);
    await Promise.all(cards.map((each) => each.querySelector("img").decode()));
    placeCharts(cards);
  } catch (error) {
    if (!(error instanceof Superseded)) placeCharts([]);
  }
}

function card(chart) {
  const figure = element("figure", { className: "card" });
  const plot = element("div", { className: "plot" });
  plot.append(element("img", { src: chart.image, alt: chart.caption }));
  figure.append(plot, element("figcaption", { textContent: chart.caption }));
  if (chart.curves.length) addReading(plot, chart);
  return figure;
}

function nearest(points, across) {
  return points.reduce((best, each) => (Math.abs(each[0] - across) < Math.abs(best[0] - across) ? each : best));
}

// A point is [share of the width, share of the height, x as text, y as text].
function addReading(plot, { curves, x_label: xLabel }) {
  const reading = element("div", { className: "reading", role: "status" });
  const { points } = curves[0];
  let at = points[Math.floor(points.length / 2)];

  function read(point) {
    at = point;
    const rule = element("span", { className: "rule" });
    const tip = element("div", { className: `tip ${at[0] > 0.55 ? "before" : "after"}` });
    const row = (label, value) => tip.append(element("span", { textContent: label }), element("b", { textContent: value }));
    rule.style.left = tip.style.left = percent(at[0]);
    row(xLabel, at[2]);
    const dots = curves.flatMap((curve) => {
      const [across, down, x, y] = nearest(curve.points, at[0]);
      if (x !== at[2]) return [];
      row(curve.label, y);
      const dot = element("span", { className: "dot" });
      Object.assign(dot.style, { left: percent(across), top: percent(down) });
      return dot;
    });
    reading.replaceChildren(rule, ...dots, tip);
  }

  function follow({ clientX }) {
    const { left, width } = plot.getBoundingClientRect();
    read(nearest(points, (clientX - left) / width));
  }

  Object.assign(plot, { tabIndex: 0, role: "group", ariaLabel: "Chart. The left and right arrow keys read its values." });
  plot.append(reading);
  plot.addEventListener("pointermove", follow);
  plot.addEventListener("pointerdown", follow);
  plot.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && reading.replaceChildren());
  plot.addEventListener("focus", () => read(at));
  plot.addEventListener("blur", () => reading.replaceChildren());
  plot.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    read(points[points.indexOf(at) + step] ?? at);
  });
}

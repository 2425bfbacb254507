// The recent measurements and the forecast's fan, drawn to the pixel at any width.

import { byId, timeOfDay } from "./text.js";

const MARGIN = { left: 42, right: 24, top: 24, bottom: 24 };
const NARROW_PX = 600;
const TICK_ROOM_PX = 56;
const FEWEST_STEPS = 16;
const TICKS_S = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const USUAL_BANDS = { outer: ["p05", "p95"], inner: ["p25", "p75"] };

export function drawChart(content) {
  const { recent, forecast } = content;
  const isNarrow = byId("chart").getBoundingClientRect().width < NARROW_PX;
  const count = Math.max(FEWEST_STEPS, forecast?.points.length ?? 0) * (isNarrow ? 1 : 3);
  drawFan(byId("chart"), recent.slice(-count - 1), forecast, content);
}

// The measured steps in `past` may run on beyond the forecast's origin.
export function drawFan(chart, past, forecast, { target, step_s }) {
  const { width, height } = chart.getBoundingClientRect();
  const ahead = forecast?.points ?? [];
  const bands = forecast?.bands ?? USUAL_BANDS;
  const originMs = forecast ? Date.parse(forecast.origin) : Infinity;
  const steps = [...past.filter(({ time }) => Date.parse(time) <= originMs), ...ahead];
  if (!steps.length) {
    const middle = { x: width / 2, y: height / 2, "text-anchor": "middle" };
    return chart.replaceChildren(shape("text", middle, "Nothing to show yet"));
  }

  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const timesMs = steps.map(({ time }) => Date.parse(time));
  const firstMs = Math.min(...timesMs, originMs);
  const pxPerMs = (right - left) / (Math.max(...timesMs) - firstMs || 1);
  const stepPx = 1000 * step_s * pxPerMs;
  const highest = Math.max(1, ...[...past, ...ahead].map((step) => step[bands.outer?.[1]] ?? step.mean ?? step.value ?? 0));
  const most = target.is_power ? target.full_scale : 5 * Math.ceil(highest / 5);
  const x = (time) => left + (Date.parse(time) - firstMs) * pxPerMs;
  const y = (value) => bottom - (bottom - top) * Math.min(Math.max(value / most, 0), 1);
  const place = (step, name) => `${x(step.time).toFixed(1)},${y(step[name]).toFixed(1)}`;

  // The fan opens from the measurement at its origin, if there is one.
  const start = past.filter(({ time, value }) => time === forecast?.origin && value != null);
  const edge = (name) => [
    ...start.map((step) => place(step, "value")),
    ...ahead.map((point) => place(point, name)),
  ];
  const band = (className, lower, upper) =>
    shape("polygon", { class: className, points: [...edge(upper), ...edge(lower).reverse()].join(" ") });
  // The line breaks at a gap, and "h0" leaves a dot for a lone step.
  const measured = past.map((step, index) =>
    step.value == null ? "" : `${past[index - 1]?.value == null ? "M" : "L"}${place(step, "value")}h0`,
  );
  const gaps = past.slice(1).filter(({ value }) => value == null);
  const shading = gaps.map(({ time }) => `M${x(time)},${top}h${-stepPx}V${bottom}h${stepPx}z`);

  chart.replaceChildren(
    shape("text", { x: left - 6, y: top - 12, "text-anchor": "end" }, target.unit),
    ...levels(most).flatMap((level) => [
      shape("path", { class: "grid", d: `M${left},${y(level)}H${right}` }),
      shape("text", { x: left - 6, y: y(level) + 4, "text-anchor": "end" }, `${level}`),
    ]),
    ...ticks(steps, step_s, pxPerMs).flatMap(({ time }) => [
      shape("path", { class: "grid", d: `M${x(time)},${top}V${bottom + 4}` }),
      shape("text", { x: x(time), y: bottom + 18, "text-anchor": "middle" }, tickText(time)),
    ]),
    shape("path", { class: "gap", d: shading.join("") }),
    ...Object.entries(bands).map(([className, names]) => band(className, ...names)),
    shape("polyline", { class: "mean", points: edge("mean").join(" ") }),
    shape("path", { class: "measured", d: measured.join("") }),
  );
  if (forecast) {
    const at = x(forecast.origin);
    chart.append(
      shape("path", { class: "origin", d: `M${at},${top - 4}V${bottom}` }),
      shape("text", { x: Math.max(at, left + 20), y: top - 9, "text-anchor": "middle" }, timeOfDay(forecast.origin)),
    );
  }
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// Round levels from zero, and the top of the scale.
function levels(most) {
  const power = 10 ** Math.floor(Math.log10(most / 5));
  const gap = power * [1, 2, 5, 10].find((factor) => factor * power * 6 >= most);
  const below = Array.from({ length: Math.round(most / gap) }, (_, index) => index * gap);
  return [...below, most].map((level) => Number(level.toPrecision(4)));
}

// Steps that end at a round time of the site's day, as many as have room.
function ticks(steps, step_s, pxPerMs) {
  const hasRoom = (seconds) => 1000 * seconds * pxPerMs >= TICK_ROOM_PX;
  const every_s = TICKS_S.find((seconds) => seconds % step_s === 0 && hasRoom(seconds)) ?? 86400;
  const ofDay_s = (time) => time.slice(11, 19).split(":").reduce((sum, part) => 60 * sum + +part, 0);
  const round = steps.filter(({ time }) => ofDay_s(time) % every_s < step_s);
  const stride = Math.ceil(TICK_ROOM_PX / (1000 * every_s * pxPerMs));
  return round.filter((_, index) => index % stride === 0);
}

function tickText(time) {
  if (timeOfDay(time) !== "00:00") return timeOfDay(time);
  const day = new Date(time.slice(0, 10));
  return day.toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
}

// Axes for the charts. An axis has `ticks` as [value, text] pairs, and `share`, which says how
// far along it a value lies, from 0 to 1.

/** It ends at round numbers, or else a `spare` share of its length beyond the values. */
function linearAxis(values, count, { spare = null } = {}) {
  let [low, high] = values.length ? range(values) : [0, 1];
  if (high - low <= 1e-12 * Math.abs(high)) {
    const room = Math.abs(high) / 10 || 1;
    [low, high] = [low - room, high + room];
  }
  let step = roundStep((2 * (high - low)) / count);
  if (values.every(Number.isInteger)) step = Math.max(1, step);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  if (spare === null) [low, high] = [first * step, last * step];
  else [low, high] = [low - spare * (high - low), high + spare * (high - low)];
  const digits = clamp(Math.ceil(Math.log10(Math.max(-low, high) / step)) + 1, 1, 15);
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step)
    .filter((value) => value >= low - step / 1e6 && value <= high + step / 1e6)
    .map((value) => [value, amount(value, digits)]);
  return { ticks, share: (value) => (value - low) / (high - low) };
}

/** Days from the ISO date `start`. Ticks fall on the first of a month, if the span is long enough. */
function dateAxis(days, count, start) {
  const [DAY, origin] = [864e5, new Date(start)];
  const { ticks, share } = linearAxis(days, count, { spare: 0 });
  const [low, high] = range(days);
  const dated = (day, parts) => [day, new Date(+origin + day * DAY).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" })];
  if (!(high - low > 75)) {
    const whole = ticks.filter(([day]) => Number.isInteger(day));
    return { share, ticks: whole.map(([day]) => dated(day, { day: "numeric", month: "short", year: "numeric" })) };
  }
  const every = Math.ceil((high - low) / 30.4 / count);
  const firsts = [];
  for (let month = 0, day = 0; day <= high; month += every) {
    day = (Date.UTC(origin.getUTCFullYear(), origin.getUTCMonth() + month) - origin) / DAY;
    if (day >= low && day <= high) firsts.push(dated(day, { month: "short", year: "numeric" }));
  }
  return { share, ticks: firsts };
}

function logAxis(values, count) {
  const [least, most] = values.length ? range(values) : [1, 10];
  const low = Math.floor(Math.log10(least));
  const high = Math.max(low + 1, Math.ceil(Math.log10(most)));
  const ticks = [];
  for (let power = low; power <= high; power += Math.ceil((high - low) / count)) {
    ticks.push([10 ** power, amount(10 ** power)]);
  }
  return { ticks, share: (value) => (value > 0 ? (Math.log10(value) - low) / (high - low) : 0) };
}

function namedAxis(names) {
  const places = new Map(names.map((name, i) => [name, i]));
  return {
    named: true,
    ticks: names.map((name) => [name, name]),
    share: (name) => (places.get(name) + 0.5) / names.length,
  };
}

const widestTick = (axis) => Math.max(0, range(axis.ticks.map(([, text]) => textWidth(text)))[1]);

/** An SVG with both axes drawn, and the functions that place values in it. */
function plotFrame({ width, inner, xAxis, yAxis, xLabel, yLabel }) {
  const left = Math.min(widestTick(yAxis), width * 0.3) + 12;
  const right = width - (xAxis.named ? 4 : Math.max(12, widestTick(xAxis) / 2));
  const room = (right - left) / Math.max(1, xAxis.ticks.length);
  const slanted = xAxis.named && widestTick(xAxis) > room - 6;
  const top = yLabel ? 30 : 8;
  const bottom = top + inner;
  const height = bottom + (slanted ? Math.min(widestTick(xAxis), 110) * 0.72 + 44 : 46);
  const x = (value) => left + xAxis.share(value) * (right - left);
  const y = (value) => (yAxis.named ? top + yAxis.share(value) * inner : bottom - yAxis.share(value) * inner);
  const root = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" });
  const text = (words, attributes) => root.append(svg("text", attributes, words));
  const rule = (d, colour) => root.append(svg("path", { d, stroke: colour }));
  const spaced = (axis, pixels) => axis.ticks.filter((_, i) => i % Math.ceil(14 / pixels) === 0);
  for (const [value, words] of spaced(yAxis, inner / yAxis.ticks.length)) {
    if (!yAxis.named) rule(`M${left} ${y(value)}H${right}`, "#e9edf0");
    text(shortened(words, left - 10), { x: left - 8, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const [value, words] of spaced(xAxis, room)) {
    if (!xAxis.named) rule(`M${x(value)} ${yAxis.named ? top : bottom}V${bottom + 4}`, "#dde2e7");
    const place = `translate(${x(value)} ${bottom + (slanted ? 13 : 18)})`;
    if (!slanted) text(words, { transform: place, "text-anchor": "middle" });
    else text(shortened(words, Math.min(110, x(value) * 1.4)), { transform: `${place}rotate(-45)`, "text-anchor": "end" });
  }
  rule(`M${left} ${bottom}H${right}`, "#aab4be");
  text(shortened(yLabel ?? "", width * 0.92), { class: "title", x: 0, y: 14 });
  text(shortened(xLabel, width * 0.85), { class: "title", x: (left + right) / 2, y: height - 6, "text-anchor": "middle" });
  return { root, x, y, left, right, top, bottom };
}

// Line, step, bar and dot charts, schedules and heat maps, as SVG that fits the page's width.

function hovering(node, text) {
  node.onpointermove = node.onpointerdown = (event) => showTip(text, event);
  node.onpointerleave = (event) => event.pointerType === "mouse" && showTip(null);
  return node;
}

/** Keep a plot drawn, with a legend if it has `entries`. `build` gets the width and names off. */
function showPlot(figure, entries, build) {
  const [plot, off] = [html("div", { class: "plot" }), new Set()];
  const draw = (width) => plot.replaceChildren(build(width, off));
  if (entries.length) figure.append(legend(entries, off, () => draw(plot.clientWidth)));
  figure.append(plot);
  atEveryWidth(plot, draw);
}

function chartPoints(chart, series) {
  return series.x.map((x, i) => {
    const y = series.y[i];
    if (x === null || y === null || (chart.logY && y <= 0)) return null;
    const where = `${chart.xLabel}: ${chart.named ? x : amount(x)}`;
    const text = series.hover[i] || `${series.name}\n${where}\n${chart.yLabel}: ${amount(y)}`;
    return { x: chart.named ? String(x) : x, y, text };
  });
}

function chartAxes(chart, shown, width) {
  const points = shown.flatMap((series) => series.points.filter(Boolean));
  const xs = [...new Set(points.map((point) => point.x))];
  const ys = [...points.map((point) => point.y), ...chart.yRange];
  const barred = shown.some((series) => series.style === "bars");
  const yAxis = chart.logY ? logAxis(ys, 6) : linearAxis(barred ? [0, ...ys] : ys, 6);
  if (chart.named) return { xAxis: namedAxis(xs), yAxis, slot: 1 / xs.length };
  xs.sort((a, b) => a - b);
  const step = xs.length > 1 ? range(xs.slice(1).map((x, i) => x - xs[i]))[0] : 1;
  const banded = chart.bands.flatMap((band) => [band.start, band.end]);
  const xAxis = linearAxis([...xs, ...banded], Math.max(3.5, width / 130), { spare: 0.02 });
  if (!barred || !xs.length) return { xAxis, yAxis, slot: 0 };
  // Bars need half a step of room at each end.
  const [low, span] = [xs[0] - step / 2, xs.at(-1) - xs[0] + step];
  const ticks = xAxis.ticks.filter(([value]) => value >= low && value <= low + span);
  return { xAxis: { ticks, share: (value) => (value - low) / span }, yAxis, slot: step / span };
}

function drawBars(frame, all, slot) {
  const width = Math.min(64, (slot * (frame.right - frame.left) * 0.76) / all.length);
  // Series that never share an x, such as one in two colours, need not make room for each other.
  const xs = all.flatMap((series) => series.points.filter(Boolean).map((point) => point.x));
  const beside = new Set(xs).size < xs.length;
  const size = Math.max(1, beside ? width : Math.min(64, width * all.length));
  all.forEach((series, i) => {
    for (const point of series.points.filter(Boolean)) {
      const [top, base] = range([frame.y(point.y), frame.y(0)]);
      const x = frame.x(point.x) + (beside ? i - all.length / 2 : -0.5) * size;
      const bar = svg("rect", { x, y: top, width: size * 0.94, height: base - top, rx: 1.5, fill: series.colour });
      frame.root.append(hovering(bar, point.text));
    }
  });
}

function drawSeries({ root, x, y }, series) {
  const { points, colour, style } = series;
  if (style !== "dots") {
    const d = points.map((point, i) => {
      if (!point) return "";
      const [across, down] = [x(point.x).toFixed(1), y(point.y).toFixed(1)];
      if (!points[i - 1]) return `M${across} ${down}`;
      return style === "steps" ? `H${across}V${down}` : `L${across} ${down}`;
    });
    const pen = { stroke: colour, "stroke-width": 2, "stroke-dasharray": series.dash.join(" ") };
    root.append(svg("path", { d: d.join(""), fill: "none", "stroke-linejoin": "round", ...pen }));
  }
  points.forEach((point, i) => {
    if (!point) return;
    const alone = !points[i - 1] && !points[i + 1];
    const seen = style === "dots" || alone || (style === "line" && series.marked && points.length <= 30 && !series.dash.length);
    const size = style === "dots" && points.length < 200 ? 5 : 3.5;
    const transform = `translate(${x(point.x)} ${y(point.y)})scale(${size})`;
    const paint = { fill: seen ? colour : "transparent", stroke: "transparent", "stroke-width": 3 };
    root.append(hovering(svg("path", { d: series.shape, transform, ...paint }), point.text));
  });
}

/** Labels run down from the top. One that would run into the last moves to its right. */
function drawBands({ root, x, top, bottom, right }, bands) {
  let free = -Infinity;
  for (const band of [...bands].sort((a, b) => a.start - b.start)) {
    const [from, wide] = [x(band.start), x(band.end) - x(band.start)];
    const paint = { fill: band.colour, opacity: wide < 2 ? 0.9 : 0.16 };
    const box = svg("rect", { x: from, y: top, width: Math.max(wide, 2), height: bottom - top, ...paint });
    root.append(hovering(box, band.hover || band.label));
    const at = Math.min(Math.max(from + 6, free), right - 2);
    const place = { transform: `translate(${at} ${top + 5})rotate(90)`, "pointer-events": "none" };
    const ink = band.role === "context" ? INK : band.colour;
    root.append(svg("text", { ...place, style: `fill:${ink}` }, shortened(band.label, bottom - top - 10)));
    free = at + 14;
  }
}

function seriesSwatch({ style, colour, shape, dash, marked: wanted }) {
  if (style === "bars") return [swatches.area(colour)];
  if (style === "dots") return [swatches.point(shape, colour, 5)];
  const marked = style === "line" && wanted && !dash.length;
  return [swatches.line(colour, 2, dash), ...(marked ? [swatches.point(shape, colour, 3.5)] : [])];
}

function drawChart(figure, chart) {
  for (const series of chart.series) series.points = chartPoints(chart, series);
  const byName = new Map(chart.series.map((series) => [series.name, series]));
  const entries = [...byName].map(([name, series]) => ({ name, swatch: seriesSwatch(series) }));
  showPlot(figure, entries, (width, off) => {
    const shown = chart.series.filter((series) => !off.has(series.name));
    const axes = chartAxes(chart, shown, width);
    const frame = plotFrame({ ...chart, ...axes, width, inner: clamp(width * 0.3, 180, 270) });
    drawBands(frame, chart.bands);
    drawBars(frame, shown.filter((series) => series.style === "bars"), axes.slot);
    for (const series of shown.filter((each) => each.style !== "bars")) drawSeries(frame, series);
    return frame.root;
  });
}

/** Text in the middle of a coloured box, if it fits. */
function inscribe(root, words, [x, y, width, height], colour) {
  if (!words || textWidth(words) + 6 > width || height < 14) return;
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const ink = 0.3 * red + 0.59 * green + 0.11 * blue > 135 ? INK : "#fff";
  const place = { x: x + width / 2, y: y + height / 2 + 4, "text-anchor": "middle" };
  root.append(svg("text", { ...place, style: `fill:${ink};pointer-events:none` }, words));
}

function drawGantt(figure, { spans, activities, xLabel, start, firstLanes, today, reach }) {
  const lanes = [...new Set([...firstLanes, ...spans.map((span) => span.lane)])];
  const colours = new Map(activities.map(({ name, colour }) => [name, colour]));
  const entries = activities.map(({ name, colour }) => ({ name, swatch: [swatches.area(colour)] }));
  if (today !== null) entries.push({ name: "Today", swatch: [svg("path", { d: "M0 -7V7", stroke: INK, "stroke-width": 2 })] });
  showPlot(figure, entries, (width, off) => {
    const days = [...spans.flatMap((span) => [span.start, span.end]), ...reach, ...(today === null ? [] : [today])];
    const xAxis = start ? dateAxis(days, width / 100, start) : linearAxis(days, width / 100, { spare: 0 });
    const inner = 34 * Math.max(1, lanes.length);
    const { root, x, y } = plotFrame({ width, inner, xAxis, yAxis: namedAxis(lanes), xLabel });
    for (const span of spans.filter((each) => !off.has(each.activity))) {
      const box = [x(span.start), y(span.lane) - 12, Math.max(2, x(span.end) - x(span.start) - 0.5), 24];
      const colour = colours.get(span.activity);
      const bar = svg("rect", { x: box[0], y: box[1], width: box[2], height: box[3], rx: 2, fill: colour });
      const when = `${xLabel}: ${amount(span.start)} to ${amount(span.end)}`;
      root.append(hovering(bar, span.hover || `${span.lane}\n${span.activity} ${span.label}\n${when}`));
      // Of a label in parts, the first may fit where the whole does not.
      inscribe(root, textWidth(span.label) + 6 > box[2] ? span.label.split(" · ")[0] : span.label, box, colour);
    }
    if (today !== null && !off.has("Today")) {
      const [top, bottom] = [y(lanes[0]) - 17, y(lanes.at(-1)) + 17];
      const line = { x1: x(today), x2: x(today), y1: top, y2: bottom, stroke: INK, "stroke-width": 2 };
      root.append(svg("line", { ...line, class: "today", "pointer-events": "none" }));
    }
    return root;
  });
}

function drawHeatMap(figure, heat) {
  // Cells go by position, since two rows or columns may bear the same name.
  const axis = (names) => ({ named: true, ticks: [...names.entries()], share: (i) => (i + 0.5) / names.length });
  showPlot(figure, [], (width) => {
    const height = clamp(320 / heat.y.length, 16, 44);
    const axes = { xAxis: axis(heat.x), yAxis: axis(heat.y) };
    const { root, x, y, left, right } = plotFrame({ ...heat, ...axes, width, inner: height * heat.y.length });
    const across = (right - left) / heat.x.length;
    heat.values.forEach((row, j) =>
      row.forEach((value, i) => {
        const box = [x(i) - across / 2, y(j) - height / 2, Math.max(across - 1, across * 0.9), height - 1];
        const colour = colourOf(heat.scale, value) ?? "#eceff2";
        const cell = svg("rect", { x: box[0], y: box[1], width: box[2], height: box[3], fill: colour });
        const where = `${heat.xLabel}: ${heat.x[i]}\n${heat.yLabel}: ${heat.y[j]}`;
        root.append(hovering(cell, `${shadeText(heat.scale, value)}\n${where}`));
        inscribe(root, value === null ? "none" : amount(value), box, colour);
      }),
    );
    return root;
  });
  figure.append(html("div", { class: "under" }, colourBar(heat.scale)));
}

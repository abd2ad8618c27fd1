// A map's controls: zooming, panning, the legend, the slider and hover texts.

const DEEPEST_ZOOM = 200;
const LEGEND_ORDER = ["plan", "upgrade", "existing", "threat", "asset", "entry", "barrier", "affected", "before", "context"];

function prepareMap(map) {
  for (const name of Object.keys(map.outlines)) map.outlines[name] = unpack(map.outlines[name]);
  for (const layer of map.layers) {
    layer.paths = unpack(layer.paths);
    layer.scale = map.scales[layer.scale] ?? null;
    layer.order = [...layer.paths.keys()];
    // Large marks go underneath, and get their labels first.
    if (layer.radii) layer.order.sort((a, b) => layer.radii[layer.items[b]] - layer.radii[layer.items[a]]);
  }
}

class Camera {
  constructor({ projection, reach }, frame, fixedHeight) {
    Object.assign(this, { projection, reach, frame, fixedHeight });
    this.dateLines = [-540, -180, 180, 540].map((lon) => (lon - projection.left) * projection.zoom);
  }

  /** The reader's zoom and centre are kept. */
  resize(width) {
    const zoomed = this.k / this.fit;
    const centre = [(this.width / 2 - this.x) / this.k, (this.height / 2 - this.y) / this.k];
    const [side, margin] = [width < 500 ? 14 : 36, 38]; // the buttons and scale bar fit in the margins
    const { width: across, height: down } = this.projection;
    const natural = ((width - 2 * side) * down) / across + 2 * margin;
    this.width = width;
    this.height = this.fixedHeight || Math.round(clamp(natural, Math.max(260, width * 0.36), clamp(width * 0.66, 440, 660)));
    this.fit = Math.min((width - 2 * side) / across, (this.height - 2 * margin) / down);
    const [left, , right] = this.reach;
    // A world map fills the width, as long as that hides none of the plan.
    this.fit = Math.max(this.fit, Math.min(width / (right - left), this.height / down));
    this.density = Math.max(2, devicePixelRatio); // sharp on paper too
    if (zoomed) this.look(zoomed, ...centre);
    else this.reset();
  }

  reset() {
    this.look(1, this.projection.width / 2, this.projection.height / 2);
  }

  look(zoomed, x, y) {
    this.k = this.fit * zoomed;
    this.x = this.width / 2 - x * this.k;
    this.y = this.height / 2 - y * this.k;
    this.pan(0, 0);
  }

  get markSize() {
    return clamp(this.width / 800, 0.7, 1) * Math.min(1.4, (this.k / this.fit) ** 0.15);
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [left, top, right, bottom] = this.reach;
    const widest = Math.min(this.fit, Math.max(this.width / (right - left), this.height / (bottom - top)));
    const change = clamp(this.k * factor, widest, this.fit * DEEPEST_ZOOM) / this.k;
    this.k *= change;
    this.pan((x - this.x) * (1 - change), (y - this.y) * (1 - change));
  }

  pan(dx, dy) {
    const [left, top, right, bottom] = this.reach.map((edge) => edge * this.k);
    const held = (at, size, low, high) => (high - low < size ? (size - low - high) / 2 : clamp(at, size - high, -low));
    this.x = held(this.x + dx, this.width, left, right);
    this.y = held(this.y + dy, this.height, top, bottom);
  }
}

function mapSwatch({ kind, style, scale }) {
  const colour = scale ? scale.colours[30] : style.colour;
  if (kind === "points") return swatches.point(style.shape, colour, clamp(style.radius, 4, 7));
  if (kind === "lines") return swatches.line(colour, Math.max(style.width, 1.5), style.dash);
  return swatches.area(colour, kind === "ranges" ? 0.15 : scale ? 1 : style.fill);
}

function mapLegend(layers, off, changed) {
  const byName = new Map();
  const rank = ({ role }) => (LEGEND_ORDER.includes(role) ? LEGEND_ORDER.indexOf(role) : LEGEND_ORDER.length);
  for (const layer of layers.filter((each) => each.name).sort((a, b) => rank(a) - rank(b))) {
    if (!byName.has(layer.name)) byName.set(layer.name, new Map());
    byName.get(layer.name).set(layer.kind, layer);
  }
  const entries = [...byName].map(([name, kinds]) => ({ name, swatch: [...kinds.values()].map(mapSwatch) }));
  return legend(entries, off, changed);
}

function frameSlider(frames, first, choose) {
  const input = html("input", { type: "range", min: 0, max: frames.length - 1, value: first, "aria-label": "Period" });
  const output = html("output", {}, frames[first]);
  input.oninput = () => {
    output.textContent = frames[input.value];
    input.setAttribute("aria-valuetext", frames[input.value]);
    choose(Number(input.value));
    // Maps of the same periods are read side by side, so they move together.
    for (const other of document.querySelectorAll(".slider input")) {
      if (other.periods !== input.periods || other.value === input.value) continue;
      other.value = input.value;
      other.oninput();
    }
  };
  input.periods = JSON.stringify(frames);
  return html("div", { class: "slider" }, output, input);
}

function zoomButtons(camera, changed) {
  const actions = [
    ["Zoom in", "M2 7h10M7 2v10", () => camera.zoom(1.8)],
    ["Zoom out", "M2 7h10", () => camera.zoom(1 / 1.8)],
    ["Show the whole plan", "M2 5V2h3M9 2h3v3M12 9v3H9M5 12H2V9", () => camera.reset()],
  ];
  const buttons = actions.map(([title, d, act]) => {
    const icon = svg("svg", { width: 14, height: 14 }, svg("path", { d, fill: "none", stroke: INK, "stroke-width": 1.5 }));
    const button = html("button", { type: "button", title, "aria-label": title }, icon);
    button.onclick = () => (act(), changed());
    return button;
  });
  return html("div", { class: "zoom" }, ...buttons);
}

/** Drag, pinch, wheel and keys. The wheel scrolls the page until the map is clicked. */
function steer(canvas, camera, changed, hover) {
  const down = new Map();
  canvas.onpointerdown = (event) => {
    down.set(event.pointerId, [event.offsetX, event.offsetY]);
    canvas.setPointerCapture(event.pointerId);
    hover(event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => down.delete(event.pointerId);
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && showTip(null);
  canvas.onpointermove = (event) => {
    const [before, now] = [down.get(event.pointerId), [event.offsetX, event.offsetY]];
    if (!before) return hover(event);
    const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
    const apart = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    if (other) camera.zoom(apart(now) / apart(before), ...other);
    else camera.pan(now[0] - before[0], now[1] - before[1]);
    down.set(event.pointerId, now);
    changed();
  };
  canvas.ondblclick = (event) => (camera.zoom(2, event.offsetX, event.offsetY), changed());
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
    event.preventDefault();
    camera.zoom(2 ** clamp(-event.deltaY / (event.deltaMode ? 8 : 200), -1, 1), event.offsetX, event.offsetY);
    changed();
  };
  canvas.onkeydown = (event) => {
    const move = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if ((!move && !factor) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (move) camera.pan(...move);
    else camera.zoom(factor);
    changed();
  };
}

/** The workbench gives options: `off` names the hidden layers, and `painted` hears of each painting. */
function drawMap(figure, map, { height, off, frame = 0, painted } = {}) {
  prepareMap(map);
  const camera = new Camera(map, frame, height);
  const canvas = html("canvas", { tabindex: 0, role: "img", "aria-label": figure.getAttribute("aria-label") });
  off ??= new Set(map.layers.filter((layer) => layer.hidden).map((layer) => layer.name));
  const shown = () => map.layers.filter((layer) => !off.has(layer.name) && (layer.frame ?? camera.frame) === camera.frame);
  const bars = map.scales.map(colourBar);
  let waiting = false;
  const paint = () => {
    waiting = false;
    const layers = shown();
    paintMap(canvas, map, layers, camera);
    canvas.classList.toggle("zoomed", camera.k > camera.fit * 1.01);
    bars.forEach((bar, i) => (bar.hidden = !layers.some((layer) => layer.scale === map.scales[i])));
    painted?.();
  };
  const moved = () => {
    showTip(null);
    if (!waiting) requestAnimationFrame(paint);
    waiting = true;
  };
  const sheet = html("div", { class: "sheet" }, canvas, zoomButtons(camera, paint));
  const hint = html("span", { class: "hint" }, "Drag to move. Click the map, then scroll to zoom.");
  figure.append(mapLegend(map.layers, off, paint));
  if (map.paper) {
    const image = Object.assign(new Image(), { src: map.paper.image, onload: () => camera.k && paint() });
    const lastArea = map.layers.findLastIndex((layer) => layer.kind === "areas");
    map.layers.splice(lastArea + 1, 0, { kind: "paper", image, box: map.paper.box, opacity: 0.75 });
  }
  if (map.frames.length > 1) figure.append(frameSlider(map.frames, frame, (next) => ((camera.frame = next), paint())));
  figure.append(sheet, html("div", { class: "under" }, ...bars, hint));
  steer(canvas, camera, moved, (event) => showTip(textAt(shown(), event.offsetX, event.offsetY, camera), event));
  atEveryWidth(sheet, (width) => {
    camera.resize(width);
    canvas.width = camera.width * camera.density;
    canvas.height = camera.height * camera.density;
    paint();
  });
  return { camera, canvas, paint };
}

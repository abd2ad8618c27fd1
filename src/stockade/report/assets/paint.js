// Paints a map on a canvas. The camera puts a sheet point at (x * k + camera.x, y * k + camera.y).

/** Undo the packing of paths as steps, and note each path's box. */
function unpack({ lengths, steps }) {
  let [x, y, at] = [0, 0, 0];
  return lengths.map((length) => {
    const xy = new Float64Array(2 * length);
    const path = { xy, left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
    for (let i = 0; i < xy.length; i += 2) {
      xy[i] = x += steps[at++];
      xy[i + 1] = y += steps[at++];
      path.left = Math.min(path.left, x);
      path.right = Math.max(path.right, x);
      path.top = Math.min(path.top, y);
      path.bottom = Math.max(path.bottom, y);
    }
    return path;
  });
}

function inSight(path, { k, x, y, width, height }) {
  const spare = 20;
  return (
    path.right * k + x > -spare && path.left * k + x < width + spare &&
    path.bottom * k + y > -spare && path.top * k + y < height + spare
  );
}

function trace(pen, paths, camera, closed) {
  const { k, x, y } = camera;
  pen.beginPath();
  for (const path of paths) {
    if (!inSight(path, camera)) continue;
    const { xy } = path;
    pen.moveTo(xy[0] * k + x, xy[1] * k + y);
    for (let i = 2; i < xy.length; i += 2) pen.lineTo(xy[i] * k + x, xy[i + 1] * k + y);
    // closePath takes time in proportion to the whole path so far.
    if (closed) pen.lineTo(xy[0] * k + x, xy[1] * k + y);
  }
}

function stroke(pen, colour, width, opacity = 1) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
  pen.stroke();
}

function fill(pen, colour, opacity = 1) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: opacity });
  pen.fill("evenodd");
}

function paintOutlines(pen, { outlines, colours, rough }, camera) {
  if (!outlines.land) return;
  for (const [all, colour] of [[outlines.land, colours.land], [outlines.lakes, colours.sea]]) {
    const paths = all.filter(({ left, top, right, bottom }) => (right - left + bottom - top) * camera.k > 3);
    trace(pen, paths, camera, true);
    fill(pen, colour);
    if (!rough) paintCoast(pen, paths, camera, colours.coast);
  }
  const pixelsPerDegree = camera.k * camera.projection.zoom;
  trace(pen, pixelsPerDegree > 8 ? outlines.states : [], camera, false);
  stroke(pen, colours.border, 0.5, 0.8);
  trace(pen, outlines.borders, camera, false);
  stroke(pen, colours.border, clamp(pixelsPerDegree / 12, 0.4, 0.9));
}

/** Land is cut in two at the date line, and that cut is no coast. */
function paintCoast(pen, paths, camera, colour) {
  const { k, x, y, dateLines } = camera;
  pen.beginPath();
  for (const { xy } of paths.filter((path) => inSight(path, camera))) {
    for (let i = 0; i < xy.length; i += 2) {
      const cut = dateLines.some((at) => Math.abs(xy[i] - at) <= 1 && Math.abs(xy[i - 2] - at) <= 1);
      pen[i && !cut ? "lineTo" : "moveTo"](xy[i] * k + x, xy[i + 1] * k + y);
    }
  }
  stroke(pen, colour, 0.5);
}

const isQuiet = ({ role }) => ["context", "affected", "before"].includes(role);

const valueOf = (layer, item, frame) => (layer.values[frame] ?? layer.values[0])[item];

function radiusOf(layer, item, camera) {
  return (layer.radii ? layer.radii[item] : layer.style.radius) * camera.markSize;
}

/** Call `paint` with each path in sight, its colour and its item. */
function eachMark(layer, camera, paint) {
  for (const i of layer.order) {
    if (!inSight(layer.paths[i], camera)) continue;
    const item = layer.items[i];
    const colour = layer.scale ? colourOf(layer.scale, valueOf(layer, item, camera.frame)) : layer.style.colour;
    paint(layer.paths[i], colour, item);
  }
}

const painters = {
  points(pen, layer, camera) {
    const shape = new Path2D(layer.style.shape);
    const { k, x, y, density } = camera;
    Object.assign(pen, { strokeStyle: "#fff", globalAlpha: layer.style.opacity });
    eachMark(layer, camera, ({ xy }, colour, item) => {
      const radius = radiusOf(layer, item, camera);
      const size = radius * density;
      pen.setTransform(size, 0, 0, size, (xy[0] * k + x) * density, (xy[1] * k + y) * density);
      pen.lineWidth = (isQuiet(layer) ? 1 : 2.6) / radius;
      if (radius > 3) pen.stroke(shape);
      pen.fillStyle = colour ?? "#c5ccd3";
      pen.fill(shape);
    });
  },

  lines(pen, layer, camera) {
    const { width, opacity, dash } = layer.style;
    const bold = width >= 2 && !dash.length && !layer.scale;
    if (bold) {
      trace(pen, layer.paths, camera, false);
      stroke(pen, "#fff", width + 2, 0.7);
    }
    pen.setLineDash(dash);
    eachMark(layer, camera, (path, colour) => {
      trace(pen, [path], camera, false);
      stroke(pen, colour ?? "#c5ccd3", width, opacity);
    });
  },

  areas(pen, layer, camera, map) {
    if (!layer.scale) {
      trace(pen, layer.paths, camera, true);
      fill(pen, layer.style.colour, layer.style.fill);
      pen.setLineDash(layer.style.dash);
      stroke(pen, layer.role === "water" ? map.colours.coast : layer.style.colour, 0.8);
      return;
    }
    // Coasts stay visible through cells that lie over them.
    const opacity = map.outlines.land ? 0.72 : 1;
    eachMark(layer, camera, (path, colour) => {
      if (!colour) return;
      trace(pen, [path], camera, true);
      fill(pen, colour, opacity);
      if (opacity === 1) stroke(pen, colour, 0.5); // closes the hairlines between cells
    });
  },

  ranges(pen, layer, camera) {
    pen.setLineDash(layer.style.dash);
    eachMark(layer, camera, (path, colour) => {
      if (!colour) return;
      trace(pen, [path], camera, true);
      fill(pen, colour, layer.paths.length > 40 ? 0.07 : 0.13);
      stroke(pen, colour, 1, 0.75);
    });
  },

  /** A floor plan's own image. It shows through the shaded areas, and lies under lines and marks. */
  paper(pen, { image, box: [left, top, right, bottom], opacity = 0.45 }, { k, x, y }) {
    Object.assign(pen, { globalAlpha: opacity, globalCompositeOperation: "multiply" });
    if (image.naturalWidth) pen.drawImage(image, left * k + x, top * k + y, (right - left) * k, (bottom - top) * k);
  },
};

/** Upper layers are labelled first. A label with no free place waits for a closer zoom. */
function paintLabels(pen, layers, camera) {
  const { k, x, y, width, height } = camera;
  const marks = [];
  for (const layer of layers.filter((each) => each.kind === "points").reverse()) {
    const quiet = isQuiet(layer);
    const found = [];
    if (quiet && !layer.labels.length) continue;
    eachMark(layer, camera, ({ xy }, _, item) => {
      const r = radiusOf(layer, item, camera);
      found.push({ x: xy[0] * k + x, y: xy[1] * k + y, r, quiet, text: layer.labels[item] });
    });
    marks.push(...found.slice(0, 500));
  }
  const boxOf = (m) => [m.x - m.r, m.y - m.r, 2 * m.r, 2 * m.r];
  const taken = marks.filter((m) => !m.quiet && m.text).map(boxOf);
  const unnamed = marks.filter((m) => !m.quiet && !m.text).map(boxOf); // covered only as a last resort
  taken.push([width - 98, 0, 98, 34], [0, height - 32, 150, 32]);
  const clearOf = (boxes) => ([left, top, w, h]) =>
    left > 2 && top > 2 && left + w < width - 2 && top + h < height - 2 &&
    boxes.every((o) => left >= o[0] + o[2] || o[0] >= left + w || top >= o[1] + o[3] || o[1] >= top + h);
  Object.assign(pen, { textBaseline: "middle", lineWidth: 4.5, strokeStyle: "#fff" });
  for (const mark of marks.filter((m) => m.text)) {
    pen.font = `${mark.quiet ? "11px" : `600 ${width < 500 ? 11 : 12}px`} ${FONT}`;
    const text = shortened(mark.text, 180);
    const [w, h, gap] = [pen.measureText(text).width + 2, 14, mark.r + 2];
    const places = [
      [gap, -h / 2], [-gap - w, -h / 2], [-w / 2, -gap - h], [-w / 2, gap],
      [gap, -gap - h / 2], [gap, gap - h / 2], [-gap - w, -gap - h / 2], [-gap - w, gap - h / 2],
    ];
    const free = places.map(([dx, dy]) => [mark.x + dx, mark.y + dy, w, h]).filter(clearOf(taken));
    const box = free.find(clearOf(unnamed)) ?? free[0];
    if (!box) continue;
    taken.push(box);
    pen.fillStyle = mark.quiet ? "#586675" : INK;
    pen.strokeText(text, box[0] + 1, box[1] + h / 2 + 0.5);
    pen.fillText(text, box[0] + 1, box[1] + h / 2 + 0.5);
  }
}

function latitudeAt({ top, zoom, squeeze }, y) {
  return Math.atan(Math.sinh(((top - y / zoom) * squeeze * Math.PI) / 180)) / squeeze;
}

/** A round length, its width in pixels, and its name. On the globe it holds at mid-height. */
function scaleBar({ projection, unit }, { k, y, width, height }) {
  let [perPixel, where] = [1 / (k * projection.zoom), ""];
  if (projection.space === "lonlat") {
    const [north, middle, south] = [0, height / 2, height].map((at) => latitudeAt(projection, (at - y) / k));
    perPixel *= 111.195 * Math.cos(middle);
    unit = "km";
    if (perPixel * 120 < 1) [perPixel, unit] = [perPixel * 1000, "m"];
    const degrees = Math.round((middle * 180) / Math.PI);
    if (north - south > 0.25) where = degrees ? ` at ${Math.abs(degrees)}°${degrees > 0 ? "N" : "S"}` : " at the equator";
  }
  const length = roundStep(perPixel * Math.min(140, width / 3));
  return { pixels: length / perPixel, text: `${amount(length)} ${unit || (length === 1 ? "unit" : "units")}${where}` };
}

function paintScaleBar(pen, map, camera) {
  const { pixels, text } = scaleBar(map, camera);
  const base = camera.height - 10;
  pen.font = `11px ${FONT}`;
  pen.fillStyle = "#ffffffcc";
  pen.fillRect(4, base - 21, Math.max(pixels, pen.measureText(text).width + 5) + 12, 27);
  pen.stroke(new Path2D(`M10 ${base - 5}v5h${pixels}v-5`));
  pen.fillStyle = INK;
  pen.fillText(text, 15, base - 7);
}

function paintMap(canvas, map, layers, camera) {
  const pen = canvas.getContext("2d");
  const { k, x, y, width, height, density } = camera;
  const apart = (paint) => {
    pen.save();
    paint();
    pen.restore();
  };
  pen.setTransform(density, 0, 0, density, 0, 0);
  Object.assign(pen, { lineJoin: "round", fillStyle: map.colours.ground, strokeStyle: INK });
  pen.fillRect(0, 0, width, height);
  apart(() => {
    const [left, top, right, bottom] = map.reach;
    pen.beginPath();
    pen.rect(left * k + x, top * k + y, (right - left) * k, (bottom - top) * k);
    pen.clip();
    apart(() => paintOutlines(pen, map, camera));
    for (const layer of layers) apart(() => painters[layer.kind](pen, layer, camera, map));
  });
  apart(() => paintLabels(pen, layers, camera));
  apart(() => paintScaleBar(pen, map, camera));
}

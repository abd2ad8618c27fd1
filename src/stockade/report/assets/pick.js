// Finds what lies under the pointer on a map.

function distanceToPath({ xy }, x, y) {
  let least = Math.hypot(xy[0] - x, xy[1] - y);
  for (let i = 2; i < xy.length; i += 2) {
    const [dx, dy] = [xy[i] - xy[i - 2], xy[i + 1] - xy[i - 1]];
    const along = clamp(((x - xy[i - 2]) * dx + (y - xy[i - 1]) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    least = Math.min(least, Math.hypot(xy[i - 2] + along * dx - x, xy[i - 1] + along * dy - y));
  }
  return least;
}

function encloses({ xy }, x, y) {
  let inside = false;
  for (let i = 0, j = xy.length - 2; i < xy.length; j = i, i += 2) {
    const straddles = xy[i + 1] > y !== xy[j + 1] > y;
    if (straddles && x < xy[i] + ((xy[j] - xy[i]) * (y - xy[i + 1])) / (xy[j + 1] - xy[i + 1])) inside = !inside;
  }
  return inside;
}

/** The layer's item nearest to the sheet point, if one is close enough. */
function itemAt(layer, x, y, camera) {
  const near = 32 / camera.k;
  let [best, least] = [null, Infinity];
  layer.paths.forEach((path, i) => {
    if (x < path.left - near || x > path.right + near || y < path.top - near || y > path.bottom + near) return;
    const item = layer.items[i];
    if (layer.kind === "areas" || layer.kind === "ranges") {
      if (encloses(path, x, y)) best = item;
      return;
    }
    const pixels = distanceToPath(path, x, y) * camera.k;
    const reach = layer.kind === "points" ? radiusOf(layer, item, camera) + 4 : 5;
    if (pixels <= reach && pixels <= least) [best, least] = [item, pixels];
  });
  return best;
}

function describe(layer, item, frame) {
  const text = layer.hover[item] || layer.labels[item] || "";
  if (!layer.scale) return text;
  const shade = shadeText(layer.scale, valueOf(layer, item, frame));
  const told = text.toLowerCase().includes(layer.scale.label.toLowerCase()) && layer.values.length === 1;
  return told ? text : `${text}\n${shade}`.trim();
}

/** Points win over lines, and lines over areas. Areas and ranges that overlap all speak. */
function textAt(layers, pixelX, pixelY, camera) {
  const [x, y] = [(pixelX - camera.x) / camera.k, (pixelY - camera.y) / camera.k];
  const texts = (...kinds) =>
    layers
      .filter((layer) => kinds.includes(layer.kind))
      .reverse()
      .map((layer) => {
        const item = itemAt(layer, x, y, camera);
        return item === null ? "" : describe(layer, item, camera.frame);
      })
      .filter(Boolean);
  return texts("points")[0] ?? texts("lines")[0] ?? texts("areas", "ranges").slice(0, 3).join("\n");
}

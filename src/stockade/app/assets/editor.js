// Drawing on a map, and moving a plan's marks, by pointer or by keyboard.

import { html, latitudeAt, svg } from "/assets/report.js";

const CLICK_PIXELS = 5; // a press that travels further pans the map
const DOUBLE_CLICK_MS = 500;
const APART_PIXELS = 16; // handles that are nearer would hide each other
const MOST_FANNED = 60; // among more handles, one zooms in
const LINE_PIXELS = 8; // a click this near a mark's line is on it
const KNOB_PIXELS = 34;
const MOST_HANDLES = 600;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const FEWEST_CORNERS = { point: 1, line: 2, path: 2, area: 3 };
const DEGREES = 180 / Math.PI;

/** Between the data's own coordinates and the canvas's pixels. */
export class Sheet {
  constructor({ projection }, camera) {
    Object.assign(this, { projection, camera });
  }

  fromData(x, y) {
    const { space, left, top, zoom, squeeze, width } = this.projection;
    if (space !== "lonlat") return [(x - left) * zoom, (top - (space === "floor" ? -y : y)) * zoom];
    const east = x - left - 360 * Math.round((x - left - width / zoom / 2) / 360);
    return [east * zoom, (top - (Math.asinh(Math.tan((y * squeeze) / DEGREES)) * DEGREES) / squeeze) * zoom];
  }

  toPixels(...point) {
    const [{ k, x, y }, [across, down]] = [this.camera, this.fromData(...point)];
    return [across * k + x, down * k + y];
  }

  toData(pixelX, pixelY) {
    const [{ k, x, y }, { space, left, top, zoom }] = [this.camera, this.projection];
    const [across, down] = [(pixelX - x) / k, (pixelY - y) / k];
    const [east, north] = [left + across / zoom, top - down / zoom];
    if (space !== "lonlat") return [east, space === "floor" ? -north : north];
    return [east - 360 * Math.round(east / 360), latitudeAt(this.projection, down) * DEGREES];
  }

  /** No more digits than a tenth of a pixel needs. */
  rounded(...pixels) {
    const digits = Math.max(0, Math.ceil(Math.log10(10 * this.camera.k * this.projection.zoom)));
    return this.toData(...pixels).map((value) => Number(value.toFixed(digits)));
  }

  lookAs(other) {
    const { k, width, height } = other.camera;
    const zoomed = (k * other.projection.zoom) / this.projection.zoom / this.camera.fit;
    this.camera.look(zoomed, ...this.fromData(...other.toData(width / 2, height / 2)));
  }
}

export class Editor {
  constructor(canvas, sheet, scene, emit) {
    Object.assign(this, { canvas, sheet, scene, emit, corners: [], pending: [], marks: [], handles: new Map() });
    this.pen = svg("svg", { class: "pen" });
    this.layer = html("div", { class: "handles" }, this.pen);
    canvas.after(this.layer);
    canvas.editor = this;
    const [zoomIn, pan] = [canvas.ondblclick, canvas.onkeydown];
    canvas.ondblclick = (event) => (this.gesture ? this.finish() : zoomIn(event));
    canvas.onkeydown = (event) => (this.gesture && this.key(event) ? event.preventDefault() : pan(event));
    canvas.addEventListener("pointerdown", (event) => (this.pressed = this.at(event)));
    canvas.addEventListener("pointermove", (event) => this.corners.length && this.point(this.at(event)));
    canvas.addEventListener("pointerup", (event) => {
      const [x, y] = (event.button === 0 && this.pressed) || [];
      this.pressed = null;
      const isClick = Math.hypot(this.at(event)[0] - x, this.at(event)[1] - y) < CLICK_PIXELS;
      if (isClick && !this.repeats(event)) this.gesture ? this.click(x, y) : this.switchLineAt(x, y);
    });
  }

  /** Switch the mark whose line is nearest to a click. Of two on one line, that is the chosen one. */
  switchLineAt(x, y) {
    let [nearest, least] = [null, LINE_PIXELS];
    for (const mark of this.lined ?? []) {
      for (const line of mark.path.split(";")) {
        const corners = line.split(" ").map((corner) => this.sheet.toPixels(...corner.split(",").map(Number)));
        for (let end = 1; end < corners.length; end++) {
          const gap = gapToStep([x, y], corners[end - 1], corners[end]) - (mark.on ? 0.01 : 0);
          if (gap < least) [nearest, least] = [mark, gap];
        }
      }
    }
    if (nearest) this.emit("mark", { name: nearest.name, on: !nearest.on });
  }

  /** Whether this is the second half of a double click, which must not draw again. */
  repeats({ clientX, clientY, timeStamp }) {
    const last = this.clicked;
    this.clicked = { clientX, clientY, timeStamp };
    return last && timeStamp - last.timeStamp < DOUBLE_CLICK_MS && Math.hypot(clientX - last.clientX, clientY - last.clientY) < CLICK_PIXELS;
  }

  /** A new picture may come in the middle of a line, or even of a click. */
  takeOver({ gesture, corners, cursor, pressed, clicked }) {
    Object.assign(this, { gesture, corners, cursor, pressed, clicked });
  }

  at({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  offer({ gesture, marks, toggles, guides, pending }) {
    if (gesture !== this.gesture) this.corners = [];
    Object.assign(this, { gesture, toggles, guides: guides ?? [], pending: pending ?? [], marks: (marks ?? []).filter((mark) => mark.x !== null).map((mark) => ({ ...mark })) });
    this.lined = (marks ?? []).filter((mark) => mark.path);
    this.canvas.classList.toggle("drawing-on", Boolean(gesture));
    this.canvas.setAttribute("role", gesture ? "application" : "img");
    this.follow();
  }

  point(pixels) {
    this.cursor = pixels;
    this.trace();
  }

  key({ key, shiftKey }) {
    const { width, height } = this.sheet.camera;
    const [x, y] = this.cursor ?? [width / 2, height / 2];
    const step = shiftKey ? 2 : 16;
    if (key in ARROWS) this.point([x + step * ARROWS[key][0], y + step * ARROWS[key][1]]);
    else if (key === "Enter" || key === " ") this.click(x, y);
    else if (key === "Escape") (this.corners = []), this.trace();
    else return false;
    return true;
  }

  click(x, y) {
    const near = (corner) => corner && Math.hypot(...this.sheet.toPixels(...corner).map((at, i) => at - [x, y][i])) < 7;
    const closes = this.corners.length > 2 && near(this.corners[0]);
    if (closes && this.gesture === "path") this.corners.push(this.corners[0]);
    if (closes || (this.corners.length >= FEWEST_CORNERS[this.gesture] && near(this.corners.at(-1)))) return this.finish();
    if (this.gesture === "line" || !near(this.corners.at(-1))) this.corners.push(this.snapped(x, y) ?? this.sheet.rounded(x, y));
    if (this.gesture !== "area" && this.gesture !== "path") this.finish();
    this.point([x, y]);
  }

  /** The end of a guide that a click is near, or else the nearest point on one. So a gate lies on its fence, and fences meet. */
  snapped(x, y) {
    const point = this.sheet.toData(x, y);
    const lines = this.guides.map(([x1, y1, x2, y2]) => [[x1, y1], [x2, y2]]);
    const gap = (place) => Math.hypot(...this.sheet.toPixels(...place).map((at, i) => at - [x, y][i]));
    const nearest = (places) => places.filter((place) => gap(place) < LINE_PIXELS).sort((a, b) => gap(a) - gap(b))[0];
    return (nearest(lines.flat()) ?? nearest(lines.map((ends) => nearestOnStep(point, ...ends))))?.map((value) => Number(value.toFixed(4)));
  }

  finish() {
    if (this.corners.length < FEWEST_CORNERS[this.gesture]) return;
    this.emit("drawn", { points: this.corners.splice(0) });
    this.trace();
  }

  trace() {
    const corners = (this.pending.length ? this.pending : this.corners).map((corner) => this.sheet.toPixels(...corner));
    const cursor = this.gesture && this.cursor && !this.pending.length ? [this.cursor] : [];
    this.pen.replaceChildren(
      svg("polyline", { points: [...corners, ...cursor].join(" ") }),
      ...corners.map(([cx, cy]) => svg("circle", { cx, cy, r: 4 })),
      ...cursor.map(([x, y]) => svg("path", { class: "cross", d: `M${x - 10} ${y}h20M${x} ${y - 10}v20` })),
    );
  }

  /** Keep a handle on each mark in sight. Handles are kept by name, so that they keep the focus. */
  follow() {
    const { width, height, frame } = this.sheet.camera;
    const seen = this.marks.filter((mark) => {
      const [x, y] = this.sheet.toPixels(mark.x, mark.y);
      return (mark.frame ?? frame) === frame && x >= 0 && y >= 0 && x <= width && y <= height;
    });
    const shown = new Map(seen.sort((a, b) => b.on - a.on).slice(0, MOST_HANDLES).map((mark) => [mark.name, mark]));
    for (const [name, handle] of this.handles) if (!shown.has(name)) handle.root.remove(), this.handles.delete(name);
    const taken = [];
    for (const [name, mark] of shown) {
      if (!this.handles.has(name)) this.handles.set(name, new Handle(this, name));
      this.handles.get(name).show(mark, shown.size > MOST_FANNED ? [0, 0] : clearOf(taken, this.sheet.toPixels(mark.x, mark.y)));
    }
    this.trace();
  }
}

/** The distance from a point to the straight step between two others. */
function gapToStep(point, from, to) {
  return Math.hypot(...nearestOnStep(point, from, to).map((at, i) => at - point[i]));
}

function nearestOnStep([x, y], [fromX, fromY], [toX, toY]) {
  const [across, down] = [toX - fromX, toY - fromY];
  const share = Math.min(1, Math.max(0, ((x - fromX) * across + (y - fromY) * down) / (across ** 2 + down ** 2) || 0));
  return [fromX + share * across, fromY + share * down];
}

/** The shift that takes a handle clear of those that are `taken`, which it then joins. */
function clearOf(taken, [x, y]) {
  for (let step = 0; ; step++) {
    const reach = 1.4 * APART_PIXELS * Math.ceil(step / 6);
    const shift = [reach * Math.cos(step * 60 / DEGREES), reach * Math.sin(step * 60 / DEGREES)];
    const place = [x + shift[0], y + shift[1]];
    if (taken.every(([across, down]) => Math.hypot(across - place[0], down - place[1]) >= APART_PIXELS)) {
      taken.push(place);
      return shift;
    }
  }
}

class Handle {
  constructor(editor, name) {
    this.editor = editor;
    this.body = html("button", { type: "button", class: "handle", "aria-label": name, title: name });
    this.knob = html("button", { type: "button", class: "knob", tabindex: -1, "aria-label": `Turn ${name}` });
    this.root = editor.layer.appendChild(html("div", {}, this.knob, this.body));
    if (editor.toggles) {
      this.body.onclick = ({ detail }) => detail < 2 && editor.emit("mark", { name, on: !this.mark.on });
      return;
    }
    this.dragging(this.body, (x, y) => this.moved(x, y));
    this.dragging(this.knob, (x, y) => ({ facing: Math.round(Math.atan2(x - this.x, this.y - y) * DEGREES + 360) % 360 }));
    this.body.onkeydown = (event) => this.key(event);
  }

  show(mark, [right, down] = [0, 0]) {
    this.mark = mark;
    [this.x, this.y] = this.editor.sheet.toPixels(mark.x, mark.y);
    this.root.style.translate = `${this.x + right}px ${this.y + down}px`;
    this.root.style.setProperty("--tie", `${Math.hypot(right, down)}px`);
    this.root.style.setProperty("--towards", `${Math.atan2(-down, -right)}rad`);
    this.body.classList.toggle("fanned", Boolean(right || down));
    this.body.classList.toggle("pinned", mark.pinned);
    if (this.editor.toggles) this.body.setAttribute("aria-pressed", mark.on);
    this.knob.hidden = mark.facing === null;
    this.knob.style.transform = `rotate(${mark.facing}deg) translateY(${-KNOB_PIXELS}px)`;
  }

  moved(...pixels) {
    const [x, y] = this.editor.sheet.rounded(...pixels);
    return { x, y };
  }

  change(fields) {
    this.changes = { ...this.changes, ...fields };
    this.show(Object.assign(this.mark, fields));
  }

  send() {
    if (this.changes) this.editor.emit("mark", { name: this.mark.name, frame: this.editor.sheet.camera.frame, ...this.changes });
    this.changes = null;
  }

  dragging(button, changeAt) {
    button.onpointerdown = (event) => {
      const [fromX, fromY] = this.editor.at(event);
      button.setPointerCapture(event.pointerId);
      button.onpointermove = (move) => {
        const [x, y] = this.editor.at(move);
        if (this.changes || Math.hypot(x - fromX, y - fromY) > 2) this.change(changeAt(x, y));
      };
    };
    button.onpointerup = button.onpointercancel = () => ((button.onpointermove = null), this.send());
  }

  /** A run of key presses is scored once, when it pauses. */
  key(event) {
    const [arrow, turn, step] = [ARROWS[event.key], { "[": -15, "]": 15 }[event.key], event.shiftKey ? 2 : 12];
    if (arrow) this.change(this.moved(this.x + step * arrow[0], this.y + step * arrow[1]));
    else if (turn && this.mark.facing !== null) this.change({ facing: (this.mark.facing + turn + 360) % 360 });
    else if (event.key === "Delete" || event.key === "Backspace") this.change({ gone: true });
    else return;
    event.preventDefault();
    clearTimeout(this.pause);
    this.pause = setTimeout(() => this.send(), 300);
  }
}

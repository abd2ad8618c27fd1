// Shows a map or a chart by the reports' own code. A map keeps its zoom while its data changes.

import { drawChart, drawGantt, drawHeatMap, drawMap, showTip } from "/assets/report.js";
import { Editor, Sheet } from "/assets/editor.js";

const charts = { chart: drawChart, gantt: drawGantt, heatmap: drawHeatMap };

export default {
  props: {
    label: String, picture: String, paper: String, scene: String, tall: Number, fills: Boolean,
    gesture: String, marks: Array, toggles: Boolean, turn: Number, points: Array, guides: Array, pending: Array,
  },
  emits: ["drawn", "mark", "point"],
  template: `<figure class="drawing" :aria-label="label"></figure>`,
  mounted() {
    this.off = new Set();
    this.$watch(() => [this.picture, this.paper, this.gesture, this.turn, this.guides, this.pending], this.refresh);
    this.refresh();
    addEventListener("resize", this.resized);
  },
  unmounted() {
    removeEventListener("resize", this.resized);
    clearTimeout(this.pause);
    this.release();
  },
  methods: {
    /** A map follows the width by itself. Its height is the window's affair. */
    resized() {
      clearTimeout(this.pause);
      if (!this.editor || this.windowHeight === innerHeight) return;
      this.pause = setTimeout(() => (this.release(), this.draw(), this.editor?.offer(this)), 100);
    },
    refresh() {
      const focused = this.$el.contains(document.activeElement) && document.activeElement.getAttribute("aria-label");
      if (this.drawn !== this.picture || this.under !== this.paper) this.draw();
      this.editor?.offer(this);
      if (focused) this.$el.querySelector(`[aria-label="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
    },
    release() {
      showTip(null);
      if (this.editor) this.editor.canvas.width = 0; // its pixels would otherwise be held for long
      this.editor = null;
    },
    draw() {
      const before = this.editor?.scene === this.scene ? this.editor : null;
      this.release();
      this.$el.replaceChildren();
      this.drawn = this.picture;
      this.under = this.paper;
      if (!this.picture) return;
      const data = JSON.parse(this.picture);
      if (data.kind === "map") this.drawMap(data, before);
      else charts[data.kind](this.$el, data);
      if (this.points) this.offerPoints();
    },
    drawMap(map, before) {
      if (!before) this.off = new Set(map.layers.filter((layer) => layer.hidden).map((layer) => layer.name));
      const rest = innerHeight - this.$el.getBoundingClientRect().top - scrollY - 72; // below the legend
      const wanted = this.fills ? Math.min(rest, 820) : innerHeight * this.tall;
      const height = before?.sheet.camera.height ?? Math.round(Math.max(this.fills ? 400 : 340, wanted));
      this.windowHeight = innerHeight;
      const painted = () => this.editor?.follow();
      const { camera, canvas, paint } = drawMap(this.$el, map, { height, off: this.off, frame: before?.sheet.camera.frame, painted });
      const sheet = new Sheet(map, camera);
      if (this.paper && !map.paper) {
        const paper = JSON.parse(this.paper);
        const image = Object.assign(new Image(), { src: paper.image, onload: paint });
        const box = [...sheet.fromData(0, 0), ...sheet.fromData(...paper.corner)];
        const lastArea = map.layers.findLastIndex((layer) => layer.kind === "areas");
        map.layers.splice(lastArea + 1, 0, { kind: "paper", image, box });
      }
      if (before) sheet.lookAs(before.sheet);
      this.editor = new Editor(canvas, sheet, this.scene, this.$emit);
      if (before) this.editor.takeOver(before);
      paint();
    },
    /** The points of a curve become buttons. A chart is drawn anew at each width. */
    offerPoints() {
      const plot = this.$el.querySelector(".plot");
      const offer = () =>
        plot.querySelectorAll("svg > path[transform]").forEach((point, index) => {
          for (const [name, value] of Object.entries({ role: "button", tabindex: 0, "aria-label": this.points[index] })) {
            point.setAttribute(name, value);
          }
          point.onclick = () => this.$emit("point", index);
          point.onkeydown = (event) => event.key === "Enter" && point.onclick();
        });
      new MutationObserver(offer).observe(plot, { childList: true });
      offer();
    },
  },
};

// Draws every part of the page, then says so for whoever takes its picture.

const drawers = { map: drawMap, chart: drawChart, gantt: drawGantt, heatmap: drawHeatMap };

document.querySelectorAll("table.sortable").forEach(enableTable);
for (const figure of document.querySelectorAll("figure.drawing")) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  drawers[data.kind](figure, data);
}
requestAnimationFrame(() => setTimeout(() => (document.body.dataset.drawn = "true")));

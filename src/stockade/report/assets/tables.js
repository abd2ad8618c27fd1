// Sorting, and the rest of a long table on request.

const ROWS_AT_FIRST = 100; // the style sheet hides the rest

function sortBy(table, header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const words = new Intl.Collator("en", { numeric: true });
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const { dataset, textContent: text } = row.cells[header.cellIndex];
    // Numbers come first and empty cells last, whichever way the column is sorted.
    return { row, text, number: Number(dataset.n), group: dataset.n ? 0 : text ? 1 : 2 };
  });
  keyed.sort((a, b) => a.group - b.group || sign * (a.group ? words.compare(a.text, b.text) : a.number - b.number));
  table.tBodies[0].replaceChildren();
  for (const { row } of keyed) table.tBodies[0].append(row);
}

function enableTable(table) {
  for (const header of table.tHead.rows[0].cells) header.onclick = () => sortBy(table, header);
  const count = table.tBodies[0].rows.length;
  if (!table.parentNode.classList.contains("long")) return;
  const whole = `${amount(count, 9)} rows.`;
  const note = html("p", { class: "more" }, whole);
  table.parentNode.after(note);
  if (count <= ROWS_AT_FIRST) return;
  const button = html("button", { type: "button" }, "Show all");
  note.replaceChildren(`The first ${ROWS_AT_FIRST} of ${whole} `, button);
  button.onclick = () => {
    table.classList.add("all");
    note.replaceChildren(whole);
  };
}

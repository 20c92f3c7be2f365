// Searching, sorting and saving the table of features. Only one page of rows is ever in the document.
const byId = (id) => document.getElementById(id);
const { headings, columns } = JSON.parse(byId("data").textContent);
const pageLength = Number(byId("data").dataset.rows);
const allRows = columns[0].map((_, row) => row);
const selected = columns[headings.indexOf("Selected")];
const textColumns = columns.filter((column) => typeof column[0] === "string");
const searchable = allRows.map((row) => textColumns.map((own) => own[row]).join(" ").toLowerCase());
let sorted = allRows;
let page = 0;

function format(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number") return value ?? "";
  return Math.abs(value) >= 1000 ? Math.round(value).toLocaleString("en") : String(Number(value.toPrecision(3)));
}

function show() {
  const wanted = byId("search").value.trim().toLowerCase();
  const onlySelected = byId("only").checked;
  const rows = sorted.filter((row) => searchable[row].includes(wanted) && (selected[row] || !onlySelected));
  const start = page * pageLength;
  const shown = rows.slice(start, start + pageLength);
  const body = byId("features").tBodies[0];
  body.replaceChildren();
  for (const row of shown) {
    const line = body.insertRow();
    for (const column of columns) {
      const cell = line.insertCell();
      cell.textContent = format(column[row]);
      if (typeof column[row] === "number") cell.className = "number";
    }
  }
  const total = rows.length.toLocaleString("en");
  byId("count").textContent = rows.length ? `Rows ${start + 1} to ${start + shown.length} of ${total}` : "No feature matches";
  byId("previous").disabled = page === 0;
  byId("next").disabled = start + pageLength >= rows.length;
}

function sortBy(header) {
  const column = columns[header.cellIndex];
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  // Empty cells come last in either direction.
  const compare = (a, b) => (a === null) - (b === null) || sign * ((a > b) - (a < b));
  sorted = [...allRows].sort((a, b) => compare(column[a], column[b]));
  turnTo(0);
}

function turnTo(number) {
  page = number;
  show();
}

// A spreadsheet runs text that starts like a formula, unless an apostrophe stands before it.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]|^[\t\r]/.test(value) ? "'" : "") + value.replaceAll('"', '""')}"`;
}

function download() {
  const lines = [headings, ...allRows.map((row) => columns.map((column) => column[row]))];
  const text = "\ufeff" + lines.map((cells) => cells.map(csvCell).join(",")).join("\r\n") + "\r\n";
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "features.csv";
  link.click();
}

for (const header of byId("features").tHead.rows[0].cells) header.onclick = () => sortBy(header);
byId("search").oninput = byId("only").onchange = () => turnTo(0);
byId("previous").onclick = () => turnTo(page - 1);
byId("next").onclick = () => turnTo(page + 1);
byId("download").onclick = download;
for (const id of ["tools", "previous", "next"]) byId(id).hidden = false;
show();

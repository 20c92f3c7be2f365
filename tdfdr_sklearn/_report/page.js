// Searching, sorting, printing and saving the table of features. The screen holds one page of rows.
const byId = (id) => document.getElementById(id);
const { headings, columns, n_shown: nShown } = JSON.parse(byId("data").textContent);
const pageLength = Number(byId("data").dataset.rows);
const allRows = columns[0].map((_, row) => row);
const verdicts = columns[headings.indexOf("Selected")];
const isSelected = (row) => verdicts[row] === "yes";
const nameColumns = columns.filter((_, place) => ["Feature", "Name"].includes(headings[place]));
const names = allRows.map((row) => nameColumns.map((column) => column[row].toLowerCase()));
const withCommas = (count) => count.toLocaleString("en");
// JSON has no infinity, so it arrives as text.
for (const column of columns.slice(nameColumns.length)) {
  column.forEach((value, row) => { if (/^-?Infinity$/.test(value)) column[row] = Number(value); });
}
let sorted = allRows;
let page = 0;

function format(value) {
  if (typeof value !== "number") return value ?? "";
  if (Math.abs(value) >= 1e6 || (value !== 0 && Math.abs(value) < 1e-3)) return value.toExponential(1);
  return Math.abs(value) >= 1000 ? withCommas(Math.round(value)) : String(Number(value.toPrecision(3)));
}

// One phrase matches any part of a name. A list of names matches whole names.
function matching(text) {
  const phrase = text.trim().toLowerCase();
  const rows = sorted.filter((row) => names[row].some((name) => name.includes(phrase)));
  if (rows.length) return rows;
  const listed = new Set([...phrase.split(/[\s,;]+/), ...phrase.split(/\s*[,;\t\n]\s*/)]);
  return sorted.filter((row) => names[row].some((name) => listed.has(name)));
}

function fill(rows) {
  const lines = rows.map((row) => {
    const line = document.createElement("tr");
    columns.slice(0, nShown).forEach((column, place) => {
      const cell = line.insertCell();
      cell.textContent = format(column[row]);
      cell.dataset.heading = headings[place];
      if (typeof column[row] === "number") cell.className = "number";
    });
    return line;
  });
  const body = byId("features").tBodies[0];
  body.replaceChildren();
  for (const line of lines) body.append(line);
}

function show() {
  const matches = matching(byId("search").value);
  const rows = byId("only").checked ? matches.filter(isSelected) : matches;
  const lastPage = Math.max(0, Math.ceil(rows.length / pageLength) - 1);
  page = Math.min(page, lastPage);
  const start = page * pageLength;
  const shown = rows.slice(start, start + pageLength);
  fill(shown);
  const nHidden = byId("search").value.trim() ? matches.length - rows.length : 0;
  const range = `Rows ${withCommas(start + 1)} to ${withCommas(start + shown.length)} of ${withCommas(rows.length)}`;
  const hidden = nHidden ? `. "Selected only" hides ${withCommas(nHidden)} that ${nHidden === 1 ? "matches" : "match"}` : "";
  byId("count").textContent = (rows.length ? range : nHidden ? "No selected feature matches" : "No feature matches") + hidden;
  byId("first").disabled = byId("previous").disabled = page === 0;
  byId("next").disabled = byId("last").disabled = page === lastPage;
}

function showForPrint() {
  const selected = sorted.filter(isSelected);
  fill(selected.length ? selected : allRows.slice(0, pageLength));
  byId("count").textContent = selected.length
    ? `These are all ${withCommas(selected.length)} selected features.`
    : "Nothing is selected. These are the best rows.";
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
  link.download = `${document.title.replace(/[^\p{L}\p{N}]+/gu, " ").trim().slice(0, 80) || "features"}.csv`;
  link.click();
}

for (const header of byId("features").tHead.rows[0].cells) {
  header.onclick = () => sortBy(header);
  header.onkeydown = (event) => { if (event.key === "Enter") sortBy(header); };
}
byId("search").oninput = byId("only").onchange = byId("first").onclick = () => turnTo(0);
// A search box drops line breaks, which would join the names of a pasted column.
byId("search").onpaste = (event) => {
  event.preventDefault();
  const box = event.target;
  const pasted = event.clipboardData.getData("text").trim().replace(/\s*[\r\n]\s*/g, ", ");
  box.setRangeText(pasted, box.selectionStart, box.selectionEnd, "end");
  turnTo(0);
};
byId("previous").onclick = () => turnTo(page - 1);
byId("next").onclick = () => turnTo(page + 1);
byId("last").onclick = () => turnTo(Infinity);
byId("download").onclick = download;
// After Back, a browser refills the search box only once the page has loaded.
window.onpageshow = () => setTimeout(show);
window.onbeforeprint = showForPrint;
window.onafterprint = show;
for (const id of ["tools", "first", "previous", "next", "last"]) byId(id).hidden = false;
show();

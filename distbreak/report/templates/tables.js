"use strict";
const textOf = (row, place) => row.cells[place].textContent.trim();
const numberOf = (text) => Number(text.replace("inf", "Infinity"));
const collator = new Intl.Collator(undefined, { numeric: true });

function sortBy(body, heading) {
  const place = heading.cellIndex;
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const compare = heading.classList.contains("n")
    ? (a, b) => numberOf(a) - numberOf(b) || 0
    : collator.compare;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const rows = [...body.rows].sort((first, second) => {
    const a = textOf(first, place), b = textOf(second, place);
    return (a === "") - (b === "") || direction * compare(a, b); // blanks stay last
  });
  body.append(...rows);
}

function filterBy(body, query) {
  const words = query.toLowerCase().split(/\s+/);
  let shown = 0;
  for (const row of body.rows) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
    shown += !row.hidden;
  }
  return shown;
}

for (const table of document.querySelectorAll(".table")) {
  const body = table.querySelector("tbody");
  for (const heading of table.querySelectorAll("th")) {
    heading.addEventListener("click", () => sortBy(body, heading));
  }
  table.querySelector("input")?.addEventListener("input", (event) => {
    table.querySelector("output").value = filterBy(body, event.target.value).toLocaleString("en");
  });
}

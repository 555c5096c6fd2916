// Sorting and filtering. Every page is whole without this script.
"use strict";

const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b) {
  return "value" in a.dataset ? a.dataset.value - b.dataset.value : collator.compare(a.textContent, b.textContent);
}

for (const heading of document.querySelectorAll("table.sortable thead th")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  button.addEventListener("click", () => {
    const was = heading.getAttribute("aria-sort");
    const down = was ? was === "ascending" : "descending" in heading.dataset;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", down ? "descending" : "ascending");
    const body = heading.closest("table").tBodies[0];
    const column = heading.cellIndex;
    body.append(...[...body.rows].sort((a, b) => (down ? -1 : 1) * compare(a.cells[column], b.cells[column])));
  });
}

const form = document.getElementById("filters");

function filter() {
  const { search, protocol, data, count } = form.elements;
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  let shown = 0;
  for (const board of document.querySelectorAll(".board")) {
    const wanted = [[protocol, "protocol"], [data, "name"]].every(([box, key]) => !box.value || box.value === board.dataset[key]);
    const title = board.querySelector("h2").textContent;
    const before = shown;
    for (const row of board.querySelector(".sortable").tBodies[0].rows) {
      const text = `${title} ${[...row.cells].map((cell) => cell.textContent).join(" ")}`.toLowerCase();
      row.hidden = !wanted || !words.every((word) => text.includes(word));
      shown += !row.hidden;
    }
    board.hidden = shown === before;
  }
  count.value = `${shown} rows shown`;
}

if (form) {
  form.addEventListener("input", filter);
  form.addEventListener("submit", (event) => event.preventDefault());
  filter();
}

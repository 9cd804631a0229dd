// Sorting for table.sortable, and searching for input[data-table]. Without this the tables still read.
(() => {
  "use strict";
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/’/g, "'").toLowerCase();

  function sortBy(table, header) {
    const numeric = header.classList.contains("number");
    const now = header.getAttribute("aria-sort");
    const descending = now ? now === "ascending" : numeric;
    const sign = descending ? -1 : 1;
    const key = (row) => {
      const cell = row.cells[header.cellIndex];
      return numeric ? parseFloat(cell.dataset.value) : cell.textContent.trim();
    };
    // Missing numbers go last either way.
    const compare = numeric
      ? (a, b) => isNaN(a) - isNaN(b) || sign * (a - b) || 0
      : (a, b) => sign * a.localeCompare(b);
    const body = table.tBodies[0];
    body.append(...[...body.rows].sort((a, b) => compare(key(a), key(b))));
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
  }

  for (const table of document.querySelectorAll("table.sortable")) {
    for (const header of table.tHead.rows[0].cells) {
      const button = document.createElement("button");
      button.type = "button";
      button.append(...header.childNodes);
      button.addEventListener("click", () => sortBy(table, header));
      header.append(button);
    }
  }

  for (const input of document.querySelectorAll("input[data-table]")) {
    const rows = [...document.getElementById(input.dataset.table).tBodies[0].rows];
    const count = input.parentNode.querySelector("output");
    const filter = () => {
      const words = plain(input.value).split(/\s+/);
      for (const row of rows) {
        const text = plain(row.dataset.search ?? row.textContent);
        row.hidden = !words.every((word) => text.includes(word));
      }
      const shown = rows.filter((row) => !row.hidden).length;
      count.textContent = shown ? `${shown} of ${rows.length}` : "No match";
    };
    input.addEventListener("input", filter);
    addEventListener("pageshow", filter); // going back restores the box, but sends no input event
    input.parentNode.hidden = false;
    filter();
  }
})();

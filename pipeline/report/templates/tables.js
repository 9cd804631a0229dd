// Sorting for table.sortable, and searching for input[data-table]. Without this the tables still read.
(() => {
  "use strict";
  const all = (selector) => [...document.querySelectorAll(selector)];
  const tables = all("table.sortable");
  const inputs = all("input[data-table]");

  function sortBy(header, direction) {
    const table = header.closest("table");
    const sign = direction === "descending" ? -1 : 1;
    const cells = [...table.tBodies[0].rows].map((row) => row.cells[header.cellIndex]);
    // Missing numbers go last either way.
    const byValue = (a, b) => isNaN(a) - isNaN(b) || sign * (a - b) || 0;
    cells.sort((a, b) =>
      "value" in a.dataset
        ? byValue(parseFloat(a.dataset.value), parseFloat(b.dataset.value))
        : sign * a.textContent.trim().localeCompare(b.textContent.trim()),
    );
    table.tBodies[0].append(...cells.map((cell) => cell.parentNode));
    for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", direction);
    table.parentNode.scrollTop = 0;
  }

  for (const table of tables) {
    const box = table.parentNode;
    for (const header of table.tHead.rows[0].cells) {
      const button = document.createElement("button");
      button.type = "button";
      button.append(...header.childNodes);
      button.addEventListener("click", () => {
        const now = header.getAttribute("aria-sort");
        const descending = now ? now === "ascending" : header.classList.contains("number");
        sortBy(header, descending ? "descending" : "ascending");
      });
      header.append(button);
    }
    // The header stays in view, so a row that takes the focus must stop short of it.
    new ResizeObserver(() => {
      box.style.setProperty("--header", `${table.tHead.offsetHeight + 8}px`);
    }).observe(table.tHead);
  }

  // "Côte d’Ivoire" as "cote divoire", and "U.K." as "uk".
  const plain = (text) =>
    text.normalize("NFKD").toLowerCase().replace(/[\p{M}'’.]/gu, "").replace(/[^\p{L}\p{N}]+/gu, " ").trim();

  function searchWith(input) {
    const table = document.getElementById(input.dataset.table);
    const count = input.parentNode.querySelector("output");
    const entries = [...table.tBodies[0].rows].map((row) => {
      const { names, groups } = JSON.parse(row.dataset.search);
      return { row, link: row.querySelector("a"), names: names.map(plain), groups: groups.map(plain) };
    });
    let meant; // the one country that the search names, if it does

    function filter() {
      const typed = plain(input.value);
      const words = typed.split(" ");
      const having = (test) => entries.filter(test);
      const starts = (name) => words.every((word) => ` ${name}`.includes(` ${word}`));
      // In order, so that East Africa is not North Africa and the Middle East.
      const inOrder = new RegExp(`(^| )${words.join(".* ")}`);
      const named = having(({ names }) => names.includes(typed));
      // A group's name gives its members, and beginnings of words come before middles: Oman is not Romania.
      const found = [
        having(({ names, groups }) => groups.includes(typed) || (named.length && names.some(starts))),
        having(({ names, groups }) => names.some(starts) || groups.some((group) => inOrder.test(group))),
        having(({ names }) => names.some((name) => words.every((word) => name.includes(word)))),
      ].find((some) => some.length) ?? [];
      meant = typed && [named, found].find((some) => some.length === 1)?.[0];
      for (const entry of entries) {
        entry.row.hidden = !found.includes(entry);
        entry.row.classList.toggle("meant", entry === meant);
      }
      const opens = meant ? `. ${count.dataset.opens} ${meant.link.textContent}` : "";
      count.textContent = found.length ? `${found.length} / ${entries.length}${opens}` : count.dataset.none;
      table.parentNode.scrollTop = 0;
    }

    input.addEventListener("input", filter);
    input.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.isComposing) return;
      event.preventDefault(); // or the same press would follow the link that takes the focus
      if (meant) meant.link.click();
      else table.querySelector("tbody tr:not([hidden]) a")?.focus();
    });
    input.parentNode.hidden = false;
    filter();
  }

  // The page's entry in the history holds how the reader left it, for Back and Reload.
  const headers = all("table.sortable thead th");
  const [sections, boxes] = [all("details"), all(".scroll")];
  const left = history.state?.view;

  function remember() {
    const view = {
      sorts: headers.map((header) => header.getAttribute("aria-sort")),
      searches: inputs.map((input) => input.value),
      open: sections.map((section) => section.open),
      scrolls: boxes.map((box) => [box.scrollLeft, box.scrollTop]),
    };
    history.replaceState({ view }, "");
  }

  left?.searches.forEach((text, n) => inputs[n] && (inputs[n].value = text));
  inputs.forEach(searchWith);
  left?.sorts.forEach((direction, n) => direction && headers[n] && sortBy(headers[n], direction));
  left?.open.forEach((open, n) => sections[n]?.toggleAttribute("open", open));
  left?.scrolls.forEach((place, n) => boxes[n]?.scrollTo(...place));
  for (const type of ["click", "input", "hashchange"]) addEventListener(type, remember);
})();

// A map's readout, which follows its picker, a touch or the mouse. Only a mouse's click leaves the page.
for (const section of document.querySelectorAll(".map-section")) {
  const [picker, readout] = ["select", "output"].map((tag) => section.querySelector(tag));
  const shapes = [...section.querySelectorAll(".map svg a")];
  const read = (page) => {
    const shape = shapes.find((each) => each.getAttribute("href") === page);
    picker.value = page;
    for (const each of shapes) each.classList.toggle("chosen", each === shape);
    const link = Object.assign(document.createElement("a"), { href: page, text: picker.selectedOptions[0].text });
    readout.replaceChildren(...(shape ? [link, ` · ${shape.dataset.reading}`] : []));
  };
  let pointer;
  picker.addEventListener("change", () => read(picker.value));
  for (const shape of shapes) {
    const choose = () => read(shape.getAttribute("href"));
    shape.addEventListener("pointerdown", (event) => (pointer = event.pointerType));
    shape.addEventListener("pointerenter", (event) => event.pointerType === "mouse" && choose());
    shape.addEventListener("click", (event) => pointer !== "mouse" && (event.preventDefault(), choose()));
  }
  picker.parentNode.hidden = false;
}

// The links for slides, on a page opened from disk.
(() => {
  "use strict";
  if (location.protocol !== "file:") return;
  const load = (source) =>
    new Promise((resolve, reject) => {
      const script = Object.assign(document.createElement("script"), { src: source, onerror: reject });
      script.onload = () => resolve(script.copies);
      document.head.append(script);
    });

  // See write_copies in site.py.
  async function saveCopy(link) {
    const file = link.pathname.split("/").pop();
    const copies = await load(new URL("copies.js", link.href));
    const packed = new Blob([Uint8Array.from(atob(copies[file]), (letter) => letter.charCodeAt(0))]);
    const content = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).blob();
    const href = URL.createObjectURL(content);
    Object.assign(document.createElement("a"), { href, download: link.download }).click();
  }

  for (const link of document.querySelectorAll("figure a[download]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      saveCopy(link).catch(() => location.assign(link.href));
    });
  }
})();

// Put at the top of each page by test_browser.py. It uses the page as a reader would, and tells the parent frame.
const seen = { page: location.pathname.split("/").pop(), errors: [] };
addEventListener("error", (event) => seen.errors.push(event.message ?? `cannot load ${event.target.src}`), true);
addEventListener("load", () => {
  try {
    for (const section of document.querySelectorAll("details")) section.open = true;
    seen.width = innerWidth;
    seen.overflow = document.documentElement.scrollWidth - document.documentElement.clientWidth;
    const table = document.getElementById("country-table");
    if (table) {
      const visible = () => [...table.tBodies[0].rows].filter((row) => row.offsetHeight > 0);
      const names = () => visible().map((row) => row.cells[0].textContent);
      const sort = (column) => {
        table.tHead.rows[0].cells[column].querySelector("button").click();
        return names();
      };
      const search = (text) => {
        const box = document.getElementById("search");
        box.value = text;
        box.dispatchEvent(new Event("input"));
        return [names(), document.querySelector("output").textContent];
      };
      seen.sorted = [sort(4), sort(4), sort(2)];
      seen.found = ["COTE d'iv", "west", "atlantis", ""].map(search);
    }
  } catch (error) {
    seen.errors.push(String(error));
  }
  parent.postMessage(seen, "*");
});

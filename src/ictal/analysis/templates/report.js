function compareCells(a, b) {
  const [x, y] = [a, b].map((cell) => cell.dataset.sort ?? cell.textContent.trim());
  const [isNumberX, isNumberY] = [x, y].map((text) => text !== "" && !Number.isNaN(Number(text)));
  if (isNumberX && isNumberY) return x - y;
  return isNumberY - isNumberX || x.localeCompare(y, undefined, { numeric: true });
}

for (const header of document.querySelectorAll("table.sortable thead th")) {
  const button = document.createElement("button");
  button.append(...header.childNodes);
  header.append(button);
  header.addEventListener("click", () => {
    const ascending = header.getAttribute("aria-sort") !== "ascending";
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    const body = header.closest("table").tBodies[0];
    const column = header.cellIndex;
    const sign = ascending ? 1 : -1;
    body.append(...[...body.rows].sort((a, b) => sign * compareCells(a.cells[column], b.cells[column])));
  });
}

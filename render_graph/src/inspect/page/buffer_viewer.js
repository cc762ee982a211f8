// Shows the elements of a buffer as a table, under the names that the shader gives their members.

const ROWS = 50;

/**
 * @param {Grid} grid
 * @param {?Grid} other The same buffer in the frame that is compared.
 * @returns {HTMLElement[]}
 */
function bufferViewer(grid, other) {
  const { elements: [start, end], columns, stride } = grid.part;
  const rows = Object.assign(element("div.stage"), { id: "elements" });
  const field = numberField("first", (index) => showFrom(index - start));
  let first = 0;

  /** @type {function(number): HTMLElement} A value that differs is followed by the other frame's. */
  function row(index) {
    const others = other && index < other.count ? other.text(index) : null;
    const cells = grid.text(index).map((text, column) => {
      const differs = others && others[column] !== text;
      return differs ? element("td.differs", text, element("span.faint", ` (other: ${others[column]})`)) : element("td", text);
    });
    return element("tr", element("td.faint", String(start + index)), ...cells);
  }

  /** @type {function(number): void} */
  function showFrom(index) {
    first = Math.min(Math.max(Math.floor(index), 0), grid.count - 1);
    field.value = start + first;
    const heads = element("tr", element("th", "#"), ...columns.map(({ name }) => element("th", name)));
    rows.replaceChildren(element("table", heads, ...Array.from({ length: Math.min(ROWS, grid.count - first) }, (_, at) => row(first + at))));
  }

  /** @returns {void} Goes on to the next element that differs, and after the last to the first. */
  function showNextDifference() {
    const count = Math.min(grid.count, other.count);
    for (let ahead = 1; ahead <= count; ahead++) {
      const index = (first + ahead) % count;
      if (differsAt(grid, index, other, index)) return showFrom(index);
    }
  }

  showFrom(0);
  const cut = grid.count < end - start ? ` · to keep the page small, it has only the first ${grid.count}` : "";
  return [
    element(
      "div.controls",
      labelled("From element", field),
      button("previous", "Previous", () => showFrom(first - ROWS)),
      button("next", "Next", () => showFrom(first + ROWS < grid.count ? first + ROWS : first)),
      ...(other ? [button("next-difference", "Next difference", showNextDifference)] : []),
    ),
    Object.assign(element("p.faint", `${counted(end - start, "element")} of ${stride} bytes${cut}`), { id: "facts" }),
    rows,
  ];
}

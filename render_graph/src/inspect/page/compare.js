// The view "Compare": opens a second report, and lists what differs.

/** @type {?Comparison} */
let comparison = null;
/** Why the last file could not be compared. */
let comparisonError = "";

/** @type {function(string): Report} Reads a report's JSON, or the data of its page. Nothing of that page runs. */
function parseReport(text) {
  const opening = 'type="application/json">';
  const start = text.indexOf(opening) + opening.length;
  // The data has no `<`, so the next one ends the element.
  const parsed = JSON.parse(text.trimStart().startsWith("{") ? text : text.slice(start, text.indexOf("<", start)));
  if (parsed.format !== report.format) throw new Error("it has another format");
  return { outputs: [], parts: [], grids: [], ...parsed };
}

/** @type {function(File): Promise<void>} */
async function openOther(file) {
  byId("comparison").textContent = "Comparing…";
  try {
    comparison = await compareWith(file.name, parseReport(await file.text()));
    comparisonError = "";
  } catch (error) {
    comparison = null;
    comparisonError = `${file.name} is not a report that --inspect or --report wrote (${error.message}).`;
  }
  await show();
}

/** @returns {string} */
function comparisonSummary() {
  const { file, report: theirs, passes, differences } = comparison;
  const first = differences.findIndex((found) => found.length);
  const added = theirs.passes.length - passes.filter((twin) => twin !== null).length;
  const count = differences.filter((found) => found.length).length + added;
  const verdict = count ? `${counted(count, "pass", "passes")} ${count === 1 ? "differs" : "differ"}` : "no pass differs";
  const both = (key) => report[key].length && theirs[key].length;
  const depth = both("parts") ? "" : both("outputs") ? " Of the contents, only thumbnails are compared." : " Contents are not compared, since one report has none.";
  return `Against ${file}: ${verdict}${first < 0 ? "" : `, first ${report.passes[first].name}`}.${depth}`;
}

/** @returns {HTMLElement} A row for each pass of either frame. */
function comparisonTable() {
  const { report: theirs, passes, differences } = comparison;
  const gpu = (pass) => element("td.faint", time(pass?.run?.gpu_us ?? null));
  const rows = report.passes.map((pass, index) => {
    const line = ({ text, part, layer }) => element("p", part === undefined ? text : link(text, "contents", index, part, layer));
    const row = element("tr", element("td", pass.name), gpu(pass), gpu(theirs.passes[passes[index]]), element("td.differs", ...differences[index].map(line)));
    Object.assign(row.dataset, { pass: index, passes: index });
    return row;
  });
  const matched = new Set(passes);
  const added = theirs.passes.filter((_, index) => !matched.has(index))
    .map((pass) => element("tr", element("td", pass.name), gpu(null), gpu(pass), element("td.differs", "Only in the other frame")));
  const heads = element("tr", ...["Pass", "Here", "There", "Differences"].map((head) => element("th", head)));
  return Object.assign(element("table", heads, ...rows, ...added), { id: "differences" });
}

/** @returns {HTMLElement} */
function compareView() {
  const file = Object.assign(element("input"), { id: "other", type: "file", accept: ".html,.htm,.json" });
  file.addEventListener("change", () => file.files.length && openOther(file.files[0]));
  const forget = () => {
    comparison = null;
    show();
  };
  const hint = comparisonError || "Choose another frame's page or JSON. Passes and outputs are matched by name.";
  return element(
    "div",
    element("div.controls", labelled("Other frame", file), ...(comparison ? [button("forget", "Stop comparing", forget)] : [])),
    Object.assign(element("p", comparison ? comparisonSummary() : hint), { id: "comparison" }),
    ...(comparison ? [comparisonTable()] : []),
  );
}

// The list of passes, and what a click does. The address holds the state.

/** @typedef {{view: string, pass: number, part: number, layer: number}} PageState A missing part or layer is NaN. */

/** @type {Object<string, function(number, PageState): (Element|Promise<Element>)>} The middle of the page, given its width. */
const VIEWS = { graph: graphChart, memory: memoryChart, contents: contentsView, compare: compareView, findings: findingsList };

/** Counts the calls of `show`, so that a view that was slow to unpack does not replace a later one. */
let showings = 0;

/** @returns {PageState} */
function state() {
  const [view, pass, part, layer] = location.hash.slice(1).split("/");
  return {
    view: Object.hasOwn(VIEWS, view) ? view : "graph",
    pass: report.passes[Number(pass)] ? Number(pass) : report.first_nan?.pass ?? Math.max(0, report.passes.findIndex((_, index) => !isScan(index))),
    part: parseInt(part),
    layer: parseInt(layer),
  };
}

/** @returns {Promise<void>} */
async function show() {
  const current = state();
  const { view, pass } = current;
  const showing = ++showings;
  const chart = byId("chart");
  document.body.dataset.view = view;
  // A chart is kept while only the chosen pass changes.
  const key = view === "contents" || view === "compare" ? String(showing) : `${view} ${chart.clientWidth}`;
  if (chart.dataset.key !== key) {
    const made = await VIEWS[view](chart.clientWidth - 44, current);
    if (showing !== showings) return;
    const focused = chart.contains(document.activeElement) ? document.activeElement.id : "";
    chart.dataset.key = key;
    chart.replaceChildren(made);
    byId(focused)?.focus();
  }
  Object.keys(VIEWS).forEach((each) => byId(`show-${each}`).classList.toggle("chosen", each === view));
  for (const each of document.querySelectorAll("[data-passes]")) {
    const isChosen = each.classList.toggle("chosen", each.dataset.passes.split(" ").includes(String(pass)));
    if (isChosen && each.dataset.pass === String(pass) && !each.matches(".finding")) each.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  byId("details").replaceChildren(...(report.passes.length ? details(report.passes[pass], pass) : []));
  document.body.dataset.shown = location.hash;
}

byId("show-findings").append(` (${report.findings.length})`);
byId("summary").append(
  `${report.live_passes} passes, ${report.culled_passes} culled · ${report.barriers} barriers in ${report.barrier_calls} calls · `,
  `transients ${bytes(report.transient_bytes)} (${bytes(report.transient_bytes_unaliased)} unshared, `,
  `lower bound ${bytes(report.transient_bytes_lower_bound)}) · `,
  element("span.faint", `${report.device}, ${report.driver}`),
);
const longestTime = report.passes.reduce((most, { run }) => Math.max(most, run?.gpu_us ?? 0), 1);
byId("passes").append(...report.passes.map((pass, index) => {
  const item = element(`li.${classOf(pass)}`, element("span", pass.name), element("span.faint", pass.run ? time(pass.run.gpu_us) : "culled"));
  item.style.setProperty("--share", `${100 * (pass.run?.gpu_us ?? 0) / longestTime}%`);
  Object.assign(item.dataset, { pass: index, passes: index });
  item.hidden = isScan(index);
  return item;
}));
byId("filter").addEventListener("input", ({ target }) => report.passes.forEach((pass, index) => {
  const names = [pass.name, ...pass.uses.map(nameOf)];
  byId("passes").children[index].hidden = isScan(index) || !names.some((name) => name.toLowerCase().includes(target.value.toLowerCase()));
}));
byId("times-note").append(report.times_note ?? "");
Object.keys(VIEWS).forEach((view) => byId(`show-${view}`).addEventListener("click", () => go(view, state().pass)));
document.addEventListener("click", ({ target }) => {
  const chosen = target.closest("a") ? null : target.closest("[data-pass]");
  if (chosen) go(state().view, chosen.dataset.pass);
});
addEventListener("hashchange", show);
addEventListener("resize", () => state().view === "contents" || show());
show();

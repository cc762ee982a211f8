// The list of passes, and what a click does. The address holds the state.

/** @type {Object<string, function(number): Element>} What the middle of the page can show, given its width. */
const VIEWS = { graph: graphChart, memory: memoryChart, findings: findingsList };

/** @returns {{view: string, pass: number}} */
function state() {
  const [view, pass] = location.hash.slice(1).split("/");
  return { view: Object.hasOwn(VIEWS, view) ? view : "graph", pass: report.passes[pass] ? Number(pass) : 0 };
}

/** @returns {void} */
function show() {
  const [{ view, pass }, chart] = [state(), byId("chart")];
  const key = `${view} ${chart.clientWidth}`;
  if (chart.dataset.key !== key) {
    chart.dataset.key = key;
    chart.replaceChildren(VIEWS[view](chart.clientWidth - 44));
  }
  Object.keys(VIEWS).forEach((each) => byId(`show-${each}`).classList.toggle("chosen", each === view));
  for (const each of document.querySelectorAll("[data-passes]")) {
    const isChosen = each.classList.toggle("chosen", each.dataset.passes.split(" ").includes(String(pass)));
    if (isChosen && each.dataset.pass === String(pass)) each.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  byId("details").replaceChildren(...(report.passes.length ? details(report.passes[pass], pass) : []));
}

byId("show-findings").append(` (${report.findings.length})`);
byId("summary").append(
  `${report.live_passes} passes, ${report.culled_passes} culled · ${report.barriers} barriers in ${report.barrier_calls} calls · `,
  `transients ${bytes(report.transient_bytes)} (${bytes(report.transient_bytes_unaliased)} unshared, `,
  `lower bound ${bytes(report.transient_bytes_lower_bound)}) · `,
  element("span.faint", `${report.device}, ${report.driver}`),
);
byId("passes").append(...report.passes.map((pass, index) => {
  const item = element(`li.${classOf(pass)}`, element("span", pass.name), element("span.faint", pass.run ? time(pass.run.gpu_us) : "culled"));
  Object.assign(item.dataset, { pass: index, passes: index });
  return item;
}));
byId("filter").addEventListener("input", ({ target }) => report.passes.forEach((pass, index) => {
  const names = [pass.name, ...pass.uses.map(nameOf)];
  byId("passes").children[index].hidden = !names.some((name) => name.toLowerCase().includes(target.value.toLowerCase()));
}));
document.addEventListener("click", ({ target }) => {
  const [{ view, pass }, chosen] = [state(), target.closest("[data-pass]")];
  location.hash = `${target.id.startsWith("show-") ? target.id.slice(5) : view}/${chosen?.dataset.pass ?? pass}`;
});
addEventListener("hashchange", show);
addEventListener("resize", show);
show();

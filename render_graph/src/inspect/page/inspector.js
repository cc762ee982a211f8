// The list of passes, the details of one, and what a click does. The address holds the state.

/**
 * @param {string} tag With a class after a dot, if it has one.
 * @param {...(Node|string)} children
 * @returns {HTMLElement}
 */
function element(tag, ...children) {
  const [name, className = ""] = tag.split(".");
  const made = Object.assign(document.createElement(name), { className });
  made.append(...children);
  return made;
}

/** @type {function(string): HTMLElement} */
const byId = (id) => document.getElementById(id);

/** @type {function(?number): string} */
const time = (us) => (us === null ? "–" : us >= 1000 ? `${(us / 1000).toFixed(2)} ms` : `${us.toFixed(1)} µs`);

/** @type {function({resource: number, part: ?string}): string} */
const nameOf = ({ resource, part }) => report.resources[resource].name + (part ? ` (${part})` : "");

/** @type {function(string, HTMLElement[]): HTMLElement[]} Nothing, where there is nothing to show. */
const part = (title, children) => (children.length ? [element("h3", title), ...children] : []);

/** @type {function(string[], Array<Array<string|number>>): HTMLElement[]} */
const table = (heads, rows) => {
  const row = (tag) => (cells) => element("tr", ...cells.map((cell) => element(tag, String(cell))));
  return rows.length ? [element("table", row("th")(heads), ...rows.map(row("td")))] : [];
};

/** @type {function({resource: string, size: number[], rgb: string}): HTMLElement} */
function thumbnail({ resource, size: [width, height], rgb }) {
  const [canvas, image, levels] = [Object.assign(element("canvas"), { width, height }), new ImageData(width, height), atob(rgb)];
  image.data.forEach((_, at) => { image.data[at] = at % 4 === 3 ? 255 : levels.charCodeAt(at - (at >> 2)); });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return element("figure", canvas, element("figcaption", resource));
}

/** @type {function(Object, number): HTMLElement[]} A barrier, if it is there for this pass. */
function barrier({ resource, part: range, layouts, source, destination, causes }, pass) {
  const scope = ({ stages, access }) => (stages || "NONE") + (access ? ` / ${access}` : "");
  const own = causes.filter((cause) => cause.pass === pass);
  const title = resource === null ? "all memory" : nameOf({ resource, part: range });
  const why = (cause) => `${cause.hazard}${resource === null && cause.resource !== null ? ` of ${nameOf(cause)}` : ""}`;
  return own.length ? [element(
    "div.barrier",
    element("p", element("b", title), layouts ? `: ${layouts.join(" → ")}` : ""),
    ...own.map((cause) => element("p", `${why(cause)}: ${cause.later} after ${cause.earlier}`)),
    element("p.faint", `${scope(source)} → ${scope(destination)}`),
  )] : [];
}

/** @type {function(Object): HTMLElement[]} */
function pipeline({ shader, bindings, template, bindless, push_constants: constants }) {
  const given = ({ resources, bound }) => resources.map((resource) => nameOf({ resource })).join(", ") || bound;
  const entry = ({ binding, set, pushed }) => (pushed ? `template +${template.find((each) => each.binding === binding).offset}` : `set ${set}`);
  const type = ({ type: kind, count }) => kind.replaceAll("_", " ") + (count > 1 ? ` × ${count}` : "");
  return part("Pipeline", [
    element("p", shader),
    ...table(["Binding", "Type", "Access", "Given", "Pushed"], bindings.map((each) => [each.name, type(each), each.access, given(each), entry(each)])),
    ...bindless.map((name) => element("p.faint", `${name}: the bindless table`)),
    ...(constants ? [element("p.faint", `Push constants: ${constants.size} bytes at ${constants.offset}, for ${constants.stages}`)] : []),
  ]);
}

/** @type {function(Run, number): HTMLElement[]} The passes and attachments of a scope, and this pass's barrier in it. */
function renderingScope({ attachments, scope_passes: passes, local_barrier: local }, pass) {
  const use = (each) => [each.is_input && "input", each.is_written && "written"].filter(Boolean).join(", ") || "–";
  const row = (each) => [nameOf(each), each.aspect, use(each), each.load, each.store + (each.is_transient ? ", transient" : "")];
  return [
    ...(passes.length > 1 ? [element("p", passes.map((each) => report.passes[each].name).join(" → "))] : []),
    ...table(["Attachment", "Aspect", "Here", "Load", "Store"], attachments.map(row)),
    ...(local ? [element("p.faint", `A barrier before ${local.between_items ? "each item" : "the draws"}: ${local.flags}`), ...barrier(local, pass)] : []),
  ];
}

/** @type {function(Pass, number): HTMLElement[]} */
function details(pass, index) {
  const { run } = pass;
  const step = run && report.steps[run.step];
  const facts = run ? [
    `${step.queue} queue, submit ${step.submit}, step ${run.step} · ${run.command_buffer}, thread ${run.threads.join(", ") || "–"}`,
    `Recording ${time(run.cpu_us)} · GPU ${time(run.gpu_us)}`,
  ] : [`Culled: ${pass.culled}`];
  if (pass.layers > 1) facts.push(pass.views ? `Multiview, with ${pass.views} views` : `Layered rendering, to ${pass.layers} layers`);
  return [
    element("h2", pass.name),
    element("p.faint", `${pass.kind} pass · ${pass.location}`),
    ...(pass.condition ? [element("p", `The GPU may skip it: ${pass.condition}`)] : []),
    ...(pass.counts_samples ? [element("p", "Counts its samples, and copies the counts after its rendering scope")] : []),
    ...facts.map((fact) => element("p", fact)),
    ...part("Outputs", report.outputs.filter((output) => output.pass === index).map(thumbnail)),
    ...part("Statistics", table(["Counter", "Count"], Object.entries(run?.statistics ?? {}).map(([name, count]) => [name.replaceAll("_", " "), count.toLocaleString("en")]))),
    ...part("Resources", table(["Resource", "Description", "Access"], pass.uses.map((use) => [nameOf(use), report.resources[use.resource].description, use.access]))),
    ...part("Rendering scope", run?.attachments.length ? renderingScope(run, index) : []),
    ...pass.pipelines.flatMap(pipeline),
    ...part("Barriers", report.steps.flatMap((each) => each.barriers).flatMap((each) => barrier(each, index))),
  ];
}

/** @returns {{view: string, pass: number}} */
function state() {
  const [view, pass] = location.hash.slice(1).split("/");
  return { view: view === "memory" ? view : "graph", pass: report.passes[pass] ? Number(pass) : 0 };
}

/** @returns {void} */
function show() {
  const [{ view, pass }, chart] = [state(), byId("chart")];
  const key = `${view} ${chart.clientWidth}`;
  if (chart.dataset.key !== key) {
    chart.dataset.key = key;
    chart.replaceChildren((view === "memory" ? memoryChart : graphChart)(chart.clientWidth - 44));
  }
  ["graph", "memory"].forEach((each) => byId(`show-${each}`).classList.toggle("chosen", each === view));
  for (const each of document.querySelectorAll("[data-passes]")) {
    const isChosen = each.classList.toggle("chosen", each.dataset.passes.split(" ").includes(String(pass)));
    if (isChosen && each.dataset.pass === String(pass)) each.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  byId("details").replaceChildren(...(report.passes.length ? details(report.passes[pass], pass) : []));
}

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

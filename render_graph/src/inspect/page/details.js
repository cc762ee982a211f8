// The details of one pass.

/** @type {function(Thumbnail): HTMLElement} A click opens the whole image. */
function thumbnail({ pass, part: whole, resource, size: [width, height], rgb }) {
  const [canvas, image, levels] = [Object.assign(element("canvas"), { width, height }), new ImageData(width, height), atob(rgb)];
  image.data.forEach((_, at) => { image.data[at] = at % 4 === 3 ? 255 : levels.charCodeAt(at - (at >> 2)); });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return link(element("figure", canvas, element("figcaption", resource)), "contents", pass, whole);
}

/** @type {function(number): HTMLElement[]} A thumbnail or else a link for each part that a pass wrote. */
function outputs(pass) {
  const pictured = report.outputs.filter((output) => output.pass === pass);
  const others = partsOf(pass).filter((index) => !pictured.some((output) => output.part === index));
  const toContents = (index) => element("p", link(partName(report, report.parts[index]), "contents", pass, index));
  return [...pictured.map(thumbnail), ...others.map(toContents)];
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
function pipeline({ name: title, bindings, template, bindless, push_constants: constants }) {
  const given = ({ resources, bound }) => resources.map((resource) => nameOf({ resource })).join(", ") || bound;
  const entry = ({ binding, set, pushed }) => (pushed ? `template +${template.find((each) => each.binding === binding).offset}` : `set ${set}`);
  const type = ({ type: kind, count }) => kind.replaceAll("_", " ") + (count > 1 ? ` × ${count}` : "");
  return part("Pipeline", [
    element("p", title),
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
    ...part("Findings", report.findings.filter((each) => each.pass === index).map(finding)),
    ...part("Outputs", outputs(index)),
    ...part("Statistics", table(["Counter", "Count"], Object.entries(run?.statistics ?? {}).map(([name, count]) => [name.replaceAll("_", " "), count.toLocaleString("en")]))),
    ...part("Resources", table(["Resource", "Description", "Access"], pass.uses.map((use) => [nameOf(use), report.resources[use.resource].description, use.access]))),
    ...part("Rendering scope", run?.attachments.length ? renderingScope(run, index) : []),
    ...pass.pipelines.flatMap(pipeline),
    ...part("Barriers", report.steps.flatMap((each) => each.barriers).flatMap((each) => barrier(each, index))),
  ];
}

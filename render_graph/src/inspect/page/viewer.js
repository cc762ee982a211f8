// The view "Contents": chooses one of a pass's outputs, and a mip and a layer of it.

/** The name of the output that was shown last. Another pass shows its output of that name, if it has one. */
let lastOutput = "";

/** @type {function(number): number[]} The indices of the parts that a pass wrote. */
const partsOf = (pass) => [...report.parts.keys()].filter((index) => report.parts[index].pass === pass);

/** @type {function(Part, number, number): HTMLElement[]} The menus of mips and of layers. */
function subresourceMenus(part, layer, pass) {
  const mips = subresources(part, pass);
  const choices = (map) => [...map.keys()].sort((a, b) => a - b).map((number) => [number, String(number)]);
  const open = (mip, wanted) => {
    const layers = mips.get(mip);
    const found = layers.has(wanted) ? wanted : Math.min(...layers.keys());
    go("contents", pass, layers.get(found), found);
  };
  return [
    labelled("Mip", menu("mip", choices(mips), part.mip, (mip) => open(Number(mip), layer))),
    labelled(part.is_volume ? "Slice" : "Layer", menu("layer", choices(mips.get(part.mip)), layer, (wanted) => open(part.mip, Number(wanted)))),
  ];
}

/** @type {function(number): string} */
function whyNoContents(pass) {
  if (report.passes[pass]?.culled) return "The pass was culled.";
  if (!report.parts.length) return "This report has no contents. `submit_and_inspect` and `--inspect` add them.";
  return "The pass writes nothing that can be copied. A multisampled image shows where it is resolved.";
}

/** @type {function(number, PageState): Promise<HTMLElement>} */
async function contentsView(_, { pass, part: wantedPart, layer: wantedLayer }) {
  const own = partsOf(pass);
  const nameAt = (index) => partName(report, report.parts[index]);
  const index = report.parts[wantedPart]?.pass <= pass ? wantedPart : own.find((each) => nameAt(each) === lastOutput) ?? own[0];
  const part = report.parts[index];
  if (!part) return element("p.faint", whyNoContents(pass));
  lastOutput = nameAt(index);
  const layer = wantedLayer >= part.layers[0] && wantedLayer < part.layers[1] ? wantedLayer : part.layers[0];
  const outputs = own.map((each) => [each, nameAt(each)]);
  if (part.pass !== pass) outputs.push([index, `${nameAt(index)}, from ${report.passes[part.pass].name}`]);
  const twin = comparison?.parts[index];
  const grid = await loadGrid(report, part, layer);
  const other = twin && !whyIncomparable(part, twin) ? await loadGrid(comparison.report, twin, layer) : null;
  const viewer = part.format ? imageViewer : bufferViewer;
  return element(
    "div.viewer",
    element(
      "div.controls",
      element("h2", report.passes[pass].name),
      labelled("Output", menu("output", outputs, index, (chosen) => go("contents", pass, chosen))),
      ...(part.format ? subresourceMenus(part, layer, pass) : []),
      ...(comparison && !other ? [element("span.faint", "The other frame has nothing like it.")] : []),
    ),
    ...(grid ? viewer(grid, other) : [element("p.faint", "This was not copied, because the frame's outputs are too large.")]),
  );
}

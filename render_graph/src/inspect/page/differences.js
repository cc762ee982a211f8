// Finds what differs between the page's report and another.

/**
 * @typedef {{text: string, part: ?number, layer: ?number}} Difference
 * @typedef {{file: string, report: Report, passes: Array<?number>, parts: Array<?Part>, differences: Difference[][]}} Comparison
 *   For each pass and part of the page's report: its counterpart, and for each pass what differs.
 */

/** @type {function(string[]): string[]} Names that repeat are told apart by their order. */
function uniqueKeys(names) {
  const counts = new Map();
  return names.map((name) => {
    counts.set(name, (counts.get(name) ?? 0) + 1);
    return `${counts.get(name)} ${name}`;
  });
}

/** @type {function(string[], string[]): Array<?number>} For each of `ours`, the index of the same name in `theirs`. */
function counterparts(ours, theirs) {
  const indices = new Map(uniqueKeys(theirs).map((key, index) => [key, index]));
  return uniqueKeys(ours).map((key) => indices.get(key) ?? null);
}

/** @type {function(Report): string[]} */
function partKeys(from) {
  const passes = uniqueKeys(from.passes.map(({ name }) => name));
  return from.parts.map((part) => JSON.stringify([passes[part.pass], from.resources[part.resource].name, part.name, part.mip]));
}

/** @type {function(Part, Part): ?string} */
function whyIncomparable(part, twin) {
  const shape = ({ format, size, stride, elements }) => (format ? `${size.join("×")} ${format}` : `elements of ${stride} bytes from ${elements[0]} on`);
  if (shape(part) !== shape(twin)) return `${shape(part)} here, and ${shape(twin)} there`;
  return JSON.stringify(part.columns) === JSON.stringify(twin.columns) ? null : "its members differ";
}

/** @type {function(Grid, number, Grid, number): boolean} Whether two texels or elements differ, apart from padding. */
function differsAt(grid, index, other, otherIndex) {
  const { stride, columns } = grid.part;
  let byte = 0;
  while (byte < stride && grid.bytes[index * stride + byte] === other.bytes[otherIndex * stride + byte]) byte++;
  const differs = (field) => !Object.is(fieldValue(field, grid.data, index * stride), fieldValue(field, other.data, otherIndex * stride));
  return byte < stride && columns.some(({ fields }) => fields.some(differs));
}

/** @type {function(Grid, Grid): ?string} */
function gridDifference(grid, other) {
  const { format, size, elements } = grid.part;
  const step = Math.max(grid.step, other.step);
  const [width, height] = format ? size : [Math.min(grid.count, other.count), 1];
  let first = null;
  let count = 0;
  let all = 0;
  for (let y = 0; y < height; y += step) {
    for (let x = 0; x < width; x += step, all++) {
      if (!differsAt(grid, grid.indexAt(x, y), other, other.indexAt(x, y))) continue;
      first ??= format ? `${x}, ${y}` : String(elements[0] + x);
      count++;
    }
  }
  return count ? `${count} of ${counted(all, format ? "texel" : "element")} ${count === 1 ? "differs" : "differ"}, first at ${first}` : null;
}

/** @type {function(number, Report, Part): Promise<Difference[]>} */
async function partDifferences(index, theirs, twin) {
  const part = report.parts[index];
  const name = partName(report, part);
  const why = whyIncomparable(part, twin);
  if (why) return [{ text: `${name}: ${why}`, part: index }];
  const found = [];
  for (let layer = part.layers[0]; layer < part.layers[1]; layer++) {
    const ourGrid = packedGrid(report, part, layer);
    const theirGrid = packedGrid(theirs, twin, layer);
    if (!ourGrid || !theirGrid || ourGrid.data === theirGrid.data) continue;
    const text = gridDifference(await loadGrid(report, part, layer), await loadGrid(theirs, twin, layer));
    const where = part.layers[1] - part.layers[0] > 1 ? `, ${part.is_volume ? "slice" : "layer"} ${layer}` : "";
    if (text) found.push({ text: `${name}${where}: ${text}`, part: index, layer });
  }
  return found;
}

/** @type {function(Report, Pass): string[]} What is compared of how a pass was declared and planned. */
function passFacts(from, pass) {
  const resource = (each) => from.resources[each.resource];
  return [
    `a ${pass.kind} pass`,
    pass.culled ? "culled" : "runs",
    ...pass.pipelines.map(({ shader }) => `the shader ${shader}`),
    ...pass.uses.map((use) => `${resource(use).name}${use.part ? ` (${use.part})` : ""}, ${resource(use).description}: ${use.access}`),
    ...(pass.run?.attachments ?? []).map((each) => `${resource(each).name}: ${each.load}, ${each.store}`),
  ];
}

/** @type {function(number, Report, number): Difference[]} */
function passDifferences(pass, theirs, twin) {
  const ourFacts = passFacts(report, report.passes[pass]);
  const theirFacts = passFacts(theirs, theirs.passes[twin]);
  const only = (facts, others, where) => facts.filter((fact) => !others.includes(fact)).map((fact) => ({ text: `${where}: ${fact}` }));
  const found = [...only(ourFacts, theirFacts, "Only here"), ...only(theirFacts, ourFacts, "Only there")];
  if (theirs.parts.length) return found;
  // A page of an earlier release has thumbnails and no contents.
  const ours = report.outputs.filter((output) => output.pass === pass);
  const others = theirs.outputs.filter((output) => output.pass === twin);
  const twins = counterparts(...[ours, others].map((outputs) => outputs.map(({ resource }) => resource)));
  const changed = ours.filter((output, at) => twins[at] !== null && others[twins[at]].rgb !== output.rgb);
  return [...found, ...changed.map(({ resource }) => ({ text: `${resource}: the thumbnails differ` }))];
}

/** @type {function(string, Report): Promise<Comparison>} */
async function compareWith(file, theirs) {
  const passes = counterparts(...[report, theirs].map((each) => each.passes.map(({ name }) => name)));
  const parts = counterparts(partKeys(report), partKeys(theirs)).map((index) => theirs.parts[index] ?? null);
  const differences = passes.map((twin, pass) => (twin === null ? [{ text: "Only in this frame" }] : passDifferences(pass, theirs, twin)));
  for (const [index, twin] of parts.entries()) {
    if (twin) differences[report.parts[index].pass].push(...await partDifferences(index, theirs, twin));
  }
  return { file, report: theirs, passes, parts, differences };
}

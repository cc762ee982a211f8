// Unpacks what the passes wrote, which `contents.rs` has compressed.

/**
 * @typedef {{name: string, fields: BitField[]}} Column
 * @typedef {{pass: number, resource: number, name: string, format: ?string, mip: number, layers: number[],
 *            is_volume: boolean, size: number[], elements: number[], stride: number, columns: Column[],
 *            grids: number[]}} Part
 * @typedef {{step: number, count: number, data: string}} PackedGrid
 */

/** The texels of one layer, or the elements of a buffer. */
class Grid {
  /**
   * @param {Part} part
   * @param {PackedGrid} packed
   * @param {Uint8Array} bytes
   */
  constructor(part, { step, count }, bytes) {
    this.part = part;
    this.count = count;
    this.bytes = bytes;
    this.data = new DataView(bytes.buffer);
    /** Only every so many texels are there, across and down. */
    this.step = part.format ? step : 1;
    this.width = part.format ? Math.ceil(part.size[0] / step) : count;
    this.height = count / this.width;
  }

  /** @type {function(number, number): number} The index of the texel that stands for this place of the image. */
  indexAt(x, y) {
    return Math.floor(y / this.step) * this.width + Math.floor(x / this.step);
  }

  /** @type {function(number): string[]} Each column of a texel or an element. */
  text(index) {
    const start = index * this.part.stride;
    return this.part.columns.map(({ fields }) => fields.map((field) => fieldText(field, this.data, start)).join(", "));
  }

  /** @type {function(number): Float64Array} One channel of an image, at every `step`th texel across and down. */
  channel(column, step = this.step) {
    const [field] = this.part.columns[column].fields;
    const [width, height] = this.part.size.map((side) => Math.ceil(side / step));
    const values = new Float64Array(width * height);
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) {
        values[y * width + x] = fieldValue(field, this.data, this.indexAt(x * step, y * step) * this.part.stride);
      }
    }
    return values;
  }
}

/** @type {function(Report, Part, number): ?PackedGrid} Nothing if the layer was not copied. */
const packedGrid = (from, part, layer) => from.grids[part.grids[layer - part.layers[0]]] ?? null;

/** @type {function(Report, Part, number): Promise<?Grid>} */
async function loadGrid(from, part, layer) {
  const packed = packedGrid(from, part, layer);
  if (!packed) return null;
  const text = atob(packed.data);
  const deflated = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const differences = new Uint8Array(await new Response(stream).arrayBuffer());
  const bytes = new Uint8Array(differences.length + 3);
  let sum = 0;
  for (let byte = 0; byte < part.stride; byte++) {
    for (let index = 0; index < packed.count; index++) {
      sum = (sum + differences[byte * packed.count + index]) & 0xff;
      bytes[index * part.stride + byte] = sum;
    }
  }
  return new Grid(part, packed, bytes);
}

/** @type {function(Report, Part): string} */
function partName(from, part) {
  const [first, end] = part.layers;
  const notes = [part.name, part.mip ? `mip ${part.mip}` : "", first && end === first + 1 ? `layer ${first}` : ""].filter(Boolean);
  return from.resources[part.resource].name + (notes.length ? ` (${notes.join(", ")})` : "");
}

/**
 * The newest contents of each mip and layer of an image once `pass` has run, whichever pass wrote them.
 * @param {Part} like A part of that image and aspect.
 * @param {number} pass
 * @returns {Map<number, Map<number, number>>} The index of the part, by mip and then by layer.
 */
function subresources(like, pass) {
  const mips = new Map();
  report.parts.forEach((part, index) => {
    if (part.pass > pass || part.resource !== like.resource || part.name !== like.name) return;
    if (!mips.has(part.mip)) mips.set(part.mip, new Map());
    for (let layer = part.layers[0]; layer < part.layers[1]; layer++) mips.get(part.mip).set(layer, index);
  });
  return mips;
}

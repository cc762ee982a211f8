// Turns the values of an image's channels into a picture.

/** @typedef {{scale: string, low: number, high: number}} Levels */

const NAN_COLOR = [255, 0, 255];
const INFINITY_COLOR = [0, 255, 255];
/** About this many values decide on a percentile or a ranking. */
const SAMPLES = 1 << 16;

/** @type {function(Float64Array[]): {least: number, most: number, nans: number, infinities: number}} */
function extremes(channels) {
  const found = { least: Infinity, most: -Infinity, nans: 0, infinities: 0 };
  for (const values of channels) {
    for (const value of values) {
      if (Number.isNaN(value)) found.nans++;
      else if (!Number.isFinite(value)) found.infinities++;
      else {
        if (value < found.least) found.least = value;
        if (value > found.most) found.most = value;
      }
    }
  }
  return found.least <= found.most ? found : { ...found, least: 0, most: 0 };
}

/** @type {function(Float64Array[], function(number): boolean): Float64Array} A sorted sample of the accepted values. */
function sortedSample(channels, accepts) {
  const sample = [];
  for (const values of channels) {
    const accepted = values.filter(accepts);
    // An odd step does not fall on the same columns in every row.
    const step = Math.floor(accepted.length / SAMPLES) | 1;
    for (let at = 0; at < accepted.length; at += step) sample.push(accepted[at]);
  }
  return Float64Array.from(sample).sort();
}

/** @type {function(Float64Array[]): {low: number, high: number}} The range of all finite values. */
function fittedRange(channels) {
  const { least, most } = extremes(channels);
  return least < most ? { low: least, high: most } : { low: Math.min(least, 0), high: Math.max(most, 1) };
}

/** @type {function(Part, Float64Array[]): Levels} What shows an image of this format best. */
function defaultLevels({ format, columns }, channels) {
  const [{ name, fields: [{ encoding }] }] = columns;
  if (name === "depth") return { scale: "ranked", low: 0, high: 1 };
  if (encoding.endsWith("norm")) return { scale: "linear", low: encoding === "snorm" ? -1 : 0, high: 1 };
  const range = fittedRange(channels);
  if (format.includes("FLOAT") && channels.length === 3 && range.low >= 0) {
    // A few very bright texels, such as the sun's, would leave the rest black.
    const sample = sortedSample(channels, Number.isFinite);
    return { scale: "gamma", low: 0, high: Math.max(1, sample[Math.floor(sample.length * 0.98)] ?? 0) };
  }
  return { scale: "linear", ...range };
}

/**
 * The ranked scale spreads the distinct values inside the range evenly over the greys. Any projection's
 * depth then looks the same, however closely it crowds near 0 or 1. The ends of the range, which are what
 * depth is cleared to, stay black and white.
 * @param {Levels} levels
 * @param {Float64Array[]} channels
 * @returns {function(number): number} From a value to a brightness, which is clamped to 0..1 later.
 */
function brightness({ scale, low, high }, channels) {
  const linear = (value) => (low === high ? Number(value > low) : (value - low) / (high - low));
  if (scale === "linear") return linear;
  if (scale === "gamma") return (value) => Math.max(0, linear(value)) ** (1 / 2.2);
  const isInside = (value) => linear(value) > 0 && linear(value) < 1;
  const ranks = sortedSample(channels, isInside).filter((value, at, all) => value !== all[at - 1]);
  return (value) => {
    if (!isInside(value)) return linear(value);
    let below = 0;
    for (let above = ranks.length - 1; below < above;) {
      const middle = (below + above) >> 1;
      if (ranks[middle] < value) below = middle + 1;
      else above = middle;
    }
    const rank = (below + 0.5) / ranks.length;
    return 0.15 + 0.7 * (low < high ? rank : 1 - rank);
  };
}

/** @type {function(HTMLCanvasElement, Float64Array[], Levels): void} One channel is grey, and more are red, green and blue. */
function paint(canvas, channels, levels) {
  const image = new ImageData(canvas.width, canvas.height);
  const level = brightness(levels, channels);
  const shown = channels.length === 1 ? [0, 0, 0] : [...channels.keys()];
  for (let texel = 0; texel < channels[0].length; texel++) {
    let mark = null;
    for (let color = 0; color < shown.length; color++) {
      const value = channels[shown[color]][texel];
      if (!Number.isFinite(value) && mark !== NAN_COLOR) mark = Number.isNaN(value) ? NAN_COLOR : INFINITY_COLOR;
      const repeats = color > 0 && channels.length === 1;
      image.data[4 * texel + color] = repeats ? image.data[4 * texel] : 255 * level(value);
    }
    if (mark) image.data.set(mark, 4 * texel);
    image.data[4 * texel + 3] = 255;
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

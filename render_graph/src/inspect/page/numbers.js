// Reads the numbers in texels and in buffers' elements, by the descriptions that `numbers.rs` gives.

/** @typedef {{offset: number, bits: number, encoding: string}} BitField */

/** @type {function(number, number): number} An unsigned float with five bits of exponent above its mantissa. */
function smallFloat(bits, mantissaBits) {
  const exponent = bits >>> mantissaBits;
  const fraction = (bits & ((1 << mantissaBits) - 1)) / (1 << mantissaBits);
  if (exponent === 31) return fraction ? NaN : Infinity;
  return exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14;
}

/**
 * The integer that a field of up to 32 bits stores.
 * @param {BitField} field
 * @param {DataView} data Has three spare bytes at its end.
 * @param {number} start The byte at which the texel or element starts.
 * @returns {number}
 */
function storedInteger({ offset, bits, encoding }, data, start) {
  const highest = data.getUint32(start + Math.floor(offset / 8), true) << (32 - bits - (offset % 8));
  return encoding === "sint" || encoding === "snorm" ? highest >> (32 - bits) : highest >>> (32 - bits);
}

/** @type {function(BitField, DataView, number): (number|bigint)} Only an integer of 64 bits is a `bigint`. */
function fieldValue(field, data, start) {
  const { bits, encoding } = field;
  const byte = start + field.offset / 8;
  if (bits === 64) {
    if (encoding === "float") return data.getFloat64(byte, true);
    return encoding === "sint" ? data.getBigInt64(byte, true) : data.getBigUint64(byte, true);
  }
  const stored = storedInteger(field, data, start);
  switch (encoding) {
    case "unorm": return stored / (2 ** bits - 1);
    case "snorm": return Math.max(-1, stored / (2 ** (bits - 1) - 1));
    case "float": return bits === 32 ? data.getFloat32(byte, true) : (stored >> 15 ? -1 : 1) * smallFloat(stored & 0x7fff, 10);
    case "ufloat": return smallFloat(stored, bits - 5);
    case "shared_exponent": return stored * 2 ** ((data.getUint32(start, true) >>> 27) - 24);
    default: return stored;
  }
}

/** @type {function(number): string} The fewest digits that give the same 32-bit float again. */
function floatText(value) {
  if (Object.is(value, -0)) return "-0";
  const single = Math.fround(value);
  for (let digits = 1; digits <= 9; digits++) {
    const rounded = Number(single.toPrecision(digits));
    if (Math.fround(rounded) === single) return String(rounded);
  }
  return String(value);
}

/** @type {function(BitField, DataView, number): string} A normalized number is followed by the stored integer. */
function fieldText(field, data, start) {
  const value = fieldValue(field, data, start);
  if (field.encoding.endsWith("norm")) return `${floatText(value)} (${storedInteger(field, data, start)})`;
  return field.encoding.endsWith("int") || field.bits === 64 ? String(value) : floatText(value);
}

// Shows one layer of an image, with the exact value under the cursor.

/**
 * What the user has chosen. It lasts while the same image is followed from pass to pass.
 * @type {{image: string, channel: string, source: string, zoom: string, levels: ?Levels, texel: number[]}}
 */
const look = { image: "", channel: "all", source: "this", zoom: "fit", levels: null, texel: [0, 0] };

/** @type {function(Grid, ?Grid, number): Float64Array[]} The chosen channels, of the chosen frame or of the difference. */
function shownChannels(grid, other, step) {
  const columns = look.channel === "all" ? [...grid.part.columns.keys()].slice(0, 3) : [Number(look.channel)];
  return columns.map((column) => {
    if (look.source === "other") return other.channel(column, step);
    const values = grid.channel(column, step);
    if (look.source === "this") return values;
    const others = other.channel(column, step);
    return values.map((value, at) => (Object.is(value, others[at]) ? 0 : Math.abs(value - others[at])));
  });
}

/** @type {function(Grid, ?Grid, number): HTMLElement[]} The values of the texel `look.texel`. */
function readout(grid, other, step) {
  const [x, y] = look.texel.map((place) => place - (place % step));
  const row = (title, each) => [title, ...each.text(each.indexAt(x, y))];
  const rows = other ? [row("this frame", grid), row("other frame", other)] : [row("value", grid)];
  return table([`${x}, ${y}`, ...grid.part.columns.map(({ name }) => name)], rows);
}

/** @type {function(Float64Array[], Part, number): string} */
function imageFacts(channels, part, step) {
  const { least, most, nans, infinities } = extremes(channels);
  const text = part.columns[0].fields[0].encoding.endsWith("int") ? String : floatText;
  return [
    `${part.size.join("×")} ${part.format}`,
    `from ${text(least)} to ${text(most)}`,
    nans ? `${nans} NaN (magenta)` : "",
    infinities ? `${infinities} infinite (cyan)` : "",
    step > 1 ? `to keep the page small, it has only one texel in ${step}×${step}` : "",
  ].filter(Boolean).join(" · ");
}

/**
 * @param {Grid} grid
 * @param {?Grid} other The same layer in the frame that is compared.
 * @returns {HTMLElement[]}
 */
function imageViewer(grid, other) {
  const { part } = grid;
  const image = `${part.resource} ${part.name} ${part.format}`;
  if (look.image !== image) Object.assign(look, { image, channel: "all", levels: null });
  if (!other && look.source !== "this") Object.assign(look, { source: "this", levels: null });
  const step = Math.max(grid.step, other?.step ?? 1);
  const [width, height] = part.size.map((side) => Math.ceil(side / step));
  const canvas = Object.assign(element("canvas"), { id: "picture", width, height });
  const stage = element("div.stage", canvas);
  const facts = Object.assign(element("p.faint"), { id: "facts" });
  const values = Object.assign(element("div"), { id: "values" });
  let channels = [];
  let levels = null;

  const setLevels = (change) => {
    look.levels = { ...levels, ...change };
    repaint();
  };
  const scale = menu("scale", [["linear", "linear"], ["gamma", "gamma 2.2"], ["ranked", "ranked"]], "linear", (value) => setLevels({ scale: value }));
  const [low, high] = ["low", "high"].map((end) => numberField(end, (value) => setLevels({ [end]: value })));
  const coordinates = ["x", "y"].map((axis, at) => numberField(axis, (value) => pointAt(look.texel.with(at, value))));

  /** @returns {void} */
  function repaint() {
    levels = look.levels ?? (look.source === "difference" ? { scale: "gamma", low: 0, high: extremes(channels).most || 1 } : defaultLevels(part, channels));
    scale.value = levels.scale;
    low.value = Number(levels.low.toPrecision(10));
    high.value = Number(levels.high.toPrecision(10));
    paint(canvas, channels, levels);
  }

  /** @type {function(Object): void} */
  function choose(change) {
    Object.assign(look, change);
    channels = shownChannels(grid, other, step);
    facts.textContent = imageFacts(channels, part, step);
    repaint();
  }

  /** @type {function(number[]): void} */
  function pointAt(texel) {
    look.texel = texel.map((place, at) => Math.min(Math.max(Math.floor(place), 0), part.size[at] - 1));
    coordinates.forEach((field, at) => { field.value = look.texel[at]; });
    values.replaceChildren(...readout(grid, other, step));
  }

  /** @type {function(string): void} */
  function zoomTo(zoom) {
    look.zoom = zoom;
    const fitted = `min(100cqw, 100cqh * ${part.size[0] / part.size[1]})`;
    canvas.style.width = zoom === "fit" ? fitted : `${part.size[0] * Number(zoom)}px`;
    // The texel that was last pointed at comes to the middle.
    stage.scrollTo(look.texel[0] * Number(zoom) - stage.clientWidth / 2, look.texel[1] * Number(zoom) - stage.clientHeight / 2);
  }

  canvas.addEventListener("pointermove", ({ clientX, clientY }) => {
    const box = canvas.getBoundingClientRect();
    pointAt([(clientX - box.left) / box.width * part.size[0], (clientY - box.top) / box.height * part.size[1]]);
  });
  const names = part.columns.map(({ name }) => name);
  const channelChoices = [["all", names.slice(0, 3).join("")], ...(names.length > 1 ? names.entries() : [])];
  const sources = [["this", "this frame"], ["other", "other frame"], ["difference", "difference"]];
  // The two frames share a range that the user has set, and their difference needs another.
  const chooseSource = (source) => choose({ source, levels: [source, look.source].includes("difference") ? null : look.levels });
  choose({});
  pointAt(look.texel);
  zoomTo(look.zoom);
  return [
    element(
      "div.controls",
      ...(other ? [labelled("Show", menu("source", sources, look.source, chooseSource))] : []),
      labelled("Channel", menu("channel", channelChoices, look.channel, (channel) => choose({ channel }))),
      labelled("Range", low), labelled("to", high),
      button("fit", "Fit", () => setLevels(fittedRange(channels))),
      button("reset", "Reset", () => choose({ levels: null })),
      labelled("Scale", scale),
      labelled("Zoom", menu("zoom", [["fit", "fit"], ...[1, 2, 4, 16].map((factor) => [factor, `${factor}×`])], look.zoom, zoomTo)),
      labelled("x", coordinates[0]), labelled("y", coordinates[1]),
    ),
    values, facts, stage,
  ];
}

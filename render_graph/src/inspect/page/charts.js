// The two charts.

/** @type {function(string, number): string} As much of a name as fits so many pixels. */
const fit = (name, width) => {
  const [letters, room] = [[...name], Math.floor((width - 8) / 6.6)];
  return letters.length <= room ? name : room > 2 ? `${letters.slice(0, room - 1).join("")}…` : "";
};

/** @type {function(Pass): string} */
const classOf = (pass) => (pass.culled ? "culled" : pass.kind);

/**
 * A row for each step, since its passes share a barrier; the culled passes come last.
 * @param {number} room The width in pixels.
 * @returns {SVGElement}
 */
function graphChart(room) {
  const [width, height, gap, margin] = [132, 26, 12, 86];
  const across = Math.max(1, Math.floor((room - margin) / (width + gap)));
  const rows = report.steps.map((step, index) => [`${index} · ${step.queue}`, step.passes.filter((pass) => !isScan(pass))]);
  rows.push(["culled", [...report.passes.keys()].filter((index) => report.passes[index].culled && !isScan(index))]);
  const [places, labels] = [[], []];
  let y = 6;
  for (const [label, passes] of rows.filter(([, passes]) => passes.length)) {
    labels.push(shape("text", { x: 0, y: y + 17, class: "faint" }, label));
    const left = margin + (room - margin - Math.min(passes.length, across) * (width + gap)) / 2;
    passes.forEach((pass, index) => {
      places[pass] = [left + (index % across) * (width + gap), y + Math.floor(index / across) * (height + 6)];
    });
    y += Math.ceil(passes.length / across) * (height + 6) + 16;
  }
  const edges = report.passes.flatMap((pass, to) => pass.inputs.filter(({ pass: from }) => places[from] && places[to]).map(({ pass: from }) => {
    const [x0, y0, x1, y1] = [places[from][0] + width / 2, places[from][1] + height, places[to][0] + width / 2, places[to][1]];
    if (places[from][1] === places[to][1]) {
      return shape("path", { d: `M${x0} ${y0}C${x0} ${y0 + 14} ${x1} ${y0 + 14} ${x1} ${y0}`, "data-passes": `${from} ${to}` });
    }
    // An edge that skips rows bows out, so that it does not hide behind the passes between.
    const bow = y1 - y0 > 40 ? (from % 2 ? -1 : 1) * Math.min(room / 2.6, 90 + (y1 - y0) / 4) : 0;
    return shape("path", { d: `M${x0} ${y0}C${x0 + bow} ${y0 + 18} ${x1 + bow} ${y1 - 18} ${x1} ${y1}`, "data-passes": `${from} ${to}` });
  }));
  // The passes of a rendering scope stand side by side, and get one outline.
  const scopes = report.passes.filter(({ run }, index) => run?.scope_passes.length > 1 && run.scope_passes[0] === index).flatMap(({ run }) => {
    const lines = [...new Set(run.scope_passes.map((pass) => places[pass][1]))];
    return lines.map((top) => {
      const lefts = run.scope_passes.map((pass) => places[pass]).filter((place) => place[1] === top).map(([left]) => left);
      return shape("rect", { class: "scope", x: lefts[0] - 3, y: top - 3, width: lefts.at(-1) - lefts[0] + width + 6, height: height + 6, rx: 7 });
    });
  });
  const nodes = report.passes.flatMap((pass, index) => isScan(index) ? [] : shape(
    "g", { class: classOf(pass), "data-pass": index, "data-passes": index, transform: `translate(${places[index]})` },
    shape("title", {}, pass.name),
    shape("rect", { width, height, rx: 5 }),
    shape("text", { x: width / 2, y: 17, "text-anchor": "middle" }, fit(pass.name, width)),
  ));
  return shape("svg", { width: room, height: y }, ...labels, ...scopes, ...edges, ...nodes);
}

/**
 * Time runs to the right and offset downwards, so boxes side by side share memory.
 * @param {number} room The width in pixels.
 * @returns {SVGElement}
 */
function memoryChart(room) {
  const order = report.steps.flatMap((step) => step.passes);
  const [margin, column] = [70, Math.max(8, (room - 130) / Math.max(order.length, 1))];
  const scale = 560 / Math.max(report.transient_bytes, 1);
  const parts = order.filter((_, at) => at % Math.ceil(18 / column) === 0).map((pass) => {
    const x = margin + (report.passes[pass].run.order + 0.5) * column;
    return shape("text", { class: "faint", transform: `translate(${x} 104) rotate(-55)` }, fit(report.passes[pass].name, 125));
  });
  let top = 112;
  for (const heap of report.heaps) {
    const height = Math.max(24, heap.bytes * scale);
    parts.push(shape("text", { x: 0, y: top + 10, class: "faint" }, `heap ${heap.heap}`));
    parts.push(shape("text", { x: 0, y: top + height, class: "faint" }, bytes(heap.bytes)));
    parts.push(shape("rect", { x: margin, y: top, width: order.length * column, height, fill: "#1a1e26" }));
    report.resources.forEach((resource, index) => {
      if (resource.heap !== heap.heap) return;
      const users = order.filter((pass) => report.passes[pass].uses.some((use) => use.resource === index));
      const [width, tall] = [(resource.live[1] - resource.live[0] + 1) * column, Math.max(2, resource.bytes / heap.bytes * height)];
      parts.push(shape(
        "g", { "data-pass": users[0], "data-passes": users.join(" "), style: `--kind: hsl(${index * 47} 38% 40%)`,
          transform: `translate(${margin + resource.live[0] * column} ${top + resource.offset / heap.bytes * height})` },
        shape("title", {}, `${resource.name}\n${resource.description}\n${bytes(resource.bytes)} at ${bytes(resource.offset)}`),
        shape("rect", { width, height: tall }),
        shape("text", { x: 4, y: 13 }, tall > 15 ? fit(resource.name, width) : ""),
      ));
    });
    top += height + 18;
  }
  return shape("svg", { width: margin + order.length * column + 60, height: top }, ...parts);
}

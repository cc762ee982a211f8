// Uses every control of the inspector in headless Chromium, on the pages of `inspector_pages.rs`.
// `cargo xtask inspector` runs this file with the paths of Chromium and of the pages' folder.
"use strict";

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { after, afterEach, before, test } = require("node:test");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

const [executablePath, folder] = process.argv.slice(2);
const MARKUP = "</script><img src=x onerror='window.hacked=1'><!--";
const BROWSER_FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"].map((each) => `--disable-${each}`);

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {import("playwright-core").Page} */
let page;
/** @type {string[]} The console's errors, and requests for anything but a page. */
const problems = [];

/** @type {function(string): string} */
const file = (name) => path.join(folder, name);

/** @type {function(string, string, function(Object): void): void} Writes a copy of a page with other data. */
function editPage(from, to, edit) {
  const edited = fs.readFileSync(file(from), "utf8").replace(/(?<=application\/json">)[^<]*/, (text) => {
    const data = JSON.parse(text);
    edit(data);
    return JSON.stringify(data).replaceAll("<", "\\u003c");
  });
  fs.writeFileSync(file(to), edited);
}

/** @returns {Promise<*>} Resolves once the page shows what its address says. */
const settled = () => page.waitForFunction(() => document.body.dataset.shown === location.hash);

/** @type {function(string): Promise<void>} */
async function open(name) {
  await page.goto("about:blank");
  await page.goto(pathToFileURL(file(name)).href);
  await settled();
}

/** @type {function(string): Promise<void>} */
const click = (selector) => page.click(selector).then(settled);

/** @type {function(string): Promise<void>} */
const choosePass = (name) => page.locator("#passes").getByText(name, { exact: true }).click().then(settled);

/** @type {function(string, string): Promise<void>} */
const choose = (id, label) => page.selectOption(`#${id}`, { label }).then(settled);

/** @type {function(string, number): Promise<void>} */
const enter = (id, value) => page.fill(`#${id}`, String(value)).then(() => page.press(`#${id}`, "Enter"));

/** @type {function(string): Promise<string>} */
const text = (selector) => page.textContent(selector);

/** @type {function(string): Promise<string[][]>} The cells of a table, without its heads. */
const rows = (selector) => page.$$eval(`${selector} tr`, (all) => all.slice(1).map((row) => [...row.cells].map((cell) => cell.textContent)));

/** @type {function(number, number): Promise<string[]>} Points at a texel, and gives the values of each frame. */
async function hover(x, y) {
  const box = await page.locator("#picture").boundingBox();
  const [width, height] = await page.$eval("#picture", (canvas) => [canvas.width, canvas.height]);
  await page.mouse.move(box.x + (x + 0.5) / width * box.width, box.y + (y + 0.5) / height * box.height);
  assert.equal(await text("#values th"), `${x}, ${y}`);
  return (await rows("#values")).flatMap((cells) => cells.slice(1));
}

/** @type {function(number, number): Promise<number[]>} */
const color = (x, y) => page.$eval("#picture", (canvas, at) => [...canvas.getContext("2d").getImageData(...at, 1, 1).data.slice(0, 3)], [x, y]);

/** @type {function(string): Promise<void>} */
async function compareWith(name) {
  await click("#show-compare");
  await page.setInputFiles("#other", file(name));
  await page.waitForFunction((wanted) => document.getElementById("comparison").textContent.includes(wanted), name);
}

/** @returns {Promise<Object<string, string>>} What differs, by pass. */
const differences = async () => Object.fromEntries((await rows("#differences")).filter((cells) => cells[3]).map((cells) => [cells[0], cells[3]]));

/** @type {function(string): Promise<*>} */
const screenshot = (name) => page.screenshot({ path: file(`${name}.png`) });

before(async () => {
  browser = await chromium.launch({ executablePath, args: BROWSER_FLAGS });
  page = await browser.newPage({ viewport: { width: 1400, height: 800 } });
  page.on("console", (message) => ["error", "warning"].includes(message.type()) && !message.text().includes("willReadFrequently") && problems.push(message.text()));
  page.on("pageerror", (error) => problems.push(error.stack));
  page.on("request", (request) => request.isNavigationRequest() || problems.push(request.url()));
});

afterEach(async () => {
  assert.deepEqual(problems.splice(0), []);
  assert.deepEqual(await page.evaluate(() => [window.hacked ?? null, document.images.length, document.scripts.length]), [null, 0, 2]);
});

after(() => browser.close());

test("the list, the filter and the charts choose a pass", async () => {
  await open("known.html");
  assert.equal(await text("#details h2"), MARKUP);
  assert.match(await text("#times-note"), /copies/);
  await screenshot("graph");
  await click("#chart g:has(title:text-is('slope'))");
  assert.match(await text("#details"), /^slope.*vs_main \+ ps_main \(test\.hlsl\)/s);
  await click("#show-memory");
  await click("#chart g:has(title:text('volume'))");
  assert.equal(await text("#details h2"), "slices");
  await page.fill("#filter", "ARRAY");
  assert.deepEqual(await page.locator("#passes li:visible span:first-child").allTextContents(), ["mip 0", "mip 1", "read back", "read back"]);
  await page.fill("#filter", "");
  await click("#show-graph");
  await choosePass("emit");
  await click("#details a");
  assert.equal(await text("#elements th:nth-child(2)"), "position");
  await page.goBack().then(settled);
  assert.equal(await text("#details h2"), "emit");
});

test("an image has its values under the cursor, channels, a range and a zoom", async () => {
  await open("known.html");
  await click("#details figure");
  assert.deepEqual(await hover(5, 2), ["5", "2", "0.5", "1"]);
  assert.deepEqual(await hover(3, 1), ["3", "NaN", "0.5", "1"]);
  assert.deepEqual([await color(3, 1), await color(4, 1)], [[255, 0, 255], [0, 255, 255]]);
  assert.match(await text("#facts"), /8×4 R16G16B16A16_SFLOAT · from 0 to 7 · 1 NaN.*1 infinite/);
  await screenshot("image");
  await choose("channel", "R");
  assert.deepEqual(await color(3, 1), Array(3).fill(Math.round(255 * 3 / 7)));
  await enter("low", 1);
  await enter("high", 6);
  assert.deepEqual([await color(0, 0), await color(2, 0), await color(7, 0)], [[0, 0, 0], [51, 51, 51], [255, 255, 255]]);
  await choose("scale", "gamma 2.2");
  assert.equal((await color(2, 0))[0], Math.round(255 * 0.2 ** (1 / 2.2)));
  await choose("channel", "G");
  await click("#fit");
  assert.deepEqual([await page.inputValue("#low"), await page.inputValue("#high")], ["0", "3"]);
  await click("#reset");
  assert.deepEqual(await color(0, 1), [85, 85, 85]);
  await choose("zoom", "16×");
  assert.equal((await page.locator("#picture").boundingBox()).width, 8 * 16);
  assert.deepEqual(await hover(7, 3), ["7", "3", "0.5", "1"]);
  await enter("x", 4);
  await enter("y", 1);
  assert.deepEqual(await rows("#values"), [["value", "4", "Infinity", "0.5", "1"]]);
  await enter("x", 99);
  assert.equal(await text("#values th"), "7, 1");
});

test("mips, layers, slices, depth and stencil can be chosen", async () => {
  await open("known.html");
  await click("#show-contents");
  await choosePass("mip 1");
  await choose("layer", "2");
  assert.deepEqual(await hover(0, 0), ["120"]);
  await choose("mip", "0");
  assert.deepEqual(await hover(1, 1), ["23"]);
  await choosePass("mip 0");
  assert.ok(await page.isDisabled("#mip"));
  await choosePass("slices");
  await choose("layer", "2");
  assert.deepEqual(await hover(1, 0), ["-2147483647"]);
  await choosePass("slope");
  assert.equal(Math.fround((await hover(1, 0))[0]), 1 - 2 ** -12);
  const greys = await Promise.all([[0, 0], [1, 0], [2, 0], [3, 0], [0, 1]].map(async (at) => (await color(...at))[0]));
  assert.deepEqual(greys, [...[1, 3, 5, 7].map((eighths) => Math.round(255 * (0.15 + 0.7 * eighths / 8))), 255]);
  await screenshot("depth");
  await choosePass("clear depth");
  await choose("output", "depth (stencil)");
  assert.deepEqual(await hover(3, 1), ["9"]);
  await page.click("#passes li.culled").then(settled);
  assert.equal(await text("#chart"), "The pass was culled.");
});

test("every kind of format shows the values that the CPU decodes", async () => {
  await open("formats.html");
  await click("#show-contents");
  for (const [image, texels] of JSON.parse(fs.readFileSync(file("formats.json"), "utf8")).entries()) {
    await click(`#passes li:nth-child(${2 * image + 1})`);
    for (const [index, expected] of texels.entries()) {
      const shown = (await hover(index % 3, Math.floor(index / 3))).map((value) => Math.fround(parseFloat(value)));
      const decoded = expected.map((value) => Math.fround(Number(value.replace("inf", "Infinity"))));
      assert.deepEqual(shown, decoded.slice(0, shown.length), await text("#facts"));
    }
  }
});

test("a buffer has its elements under the shader's names", async () => {
  await open("known.html");
  await click("#show-contents");
  await choosePass("emit");
  assert.deepEqual(await page.locator("#elements th").allTextContents(), ["#", "position", "id", "weights[0]", "weights[1]", "life.age"]);
  assert.deepEqual((await rows("#elements"))[3], ["3", "3, 0.5, -1", "4000000004", "0.25", "6", "-3"]);
  const first = async () => (await rows("#elements"))[0][0];
  await click("#next");
  assert.equal(await first(), "50");
  await enter("first", 500);
  assert.deepEqual(await rows("#elements"), [["119", "119, 0.5, -1", "4000000120", "0.25", "238", "-119"]]);
  await click("#previous");
  assert.equal(await first(), "69");
});

test("two frames are compared", async () => {
  await open("known.html");
  await compareWith("known.html");
  assert.equal(await text("#comparison"), "Against known.html: no pass differs.");
  await compareWith("changed.html");
  const found = await differences();
  assert.deepEqual(found, {
    [MARKUP]: "light: 1 of 32 texels differs, first at 6, 2",
    emit: "particles: 1 of 120 elements differs, first at 70",
    added: "Only in the other frame",
  });
  await screenshot("compare");
  await click("#differences a >> nth=0");
  assert.deepEqual(await hover(6, 2), ["6", "2", "0.5", "1", "100", "2", "0.5", "1"]);
  await choose("source", "other frame");
  assert.match(await text("#facts"), /from 0 to 100/);
  await choose("source", "difference");
  assert.deepEqual([await color(6, 2), await color(5, 2), await color(3, 1)], [[255, 0, 0], [0, 0, 0], [0, 0, 0]]);
  await screenshot("difference");
  await choosePass("emit");
  await click("#next-difference");
  assert.equal(await text("#elements td.differs"), "-70 (other: 7)");
  await screenshot("buffer");
  await click("#show-compare");
  await click("#forget");
  assert.equal(await page.locator("#differences").count(), 0);
});

test("JSON and a page without contents are compared as far as they go, and other files are refused", async () => {
  editPage("changed.html", "earlier.html", (data) => ["parts", "grids", "findings", "times_note"].forEach((key) => delete data[key]));
  await open("known.html");
  await compareWith("earlier.html");
  assert.equal((await differences())[MARKUP], "light: the thumbnails differ");
  await compareWith("changed.json");
  assert.deepEqual(await differences(), { added: "Only in the other frame" });
  assert.match(await text("#comparison"), /Contents are not compared/);
  fs.writeFileSync(file("cut.html"), fs.readFileSync(file("known.html")).subarray(0, 9000));
  for (const name of ["cut.html", "formats.json", "graph.png"]) {
    await compareWith(name);
    assert.match(await text("#comparison"), /is not a report/);
  }
});

test("a thinned image says so, and shows only texels that it has", async () => {
  editPage("known.html", "thinned.html", (data) => {
    const [light] = data.parts;
    light.size = [16, 8];
    data.grids[light.grids[0]].step = 2;
  });
  await open("thinned.html");
  await click("#show-contents");
  await enter("x", 11);
  await enter("y", 5);
  assert.deepEqual([await text("#values th"), ...(await rows("#values"))[0].slice(1, 3)], ["10, 4", "5", "2"]);
  assert.match(await text("#facts"), /one texel in 2×2/);
});

test("the first NaN leads to its pass and its texel", async () => {
  await open("nan.html");
  await choosePass("emit");
  await click("#show-findings");
  await click("#chart .finding");
  assert.equal(await text("#details h2"), MARKUP);
  await click("#details figure");
  assert.deepEqual(await hover(3, 1), ["3", "NaN", "0.5", "1"]);
});

test("a finding stays text, and a click selects its pass", async () => {
  editPage("known.html", "findings.html", (data) => {
    data.findings = [{ kind: MARKUP, pass: 2, location: MARKUP, text: MARKUP }, { kind: "lint", pass: null, location: null, text: "of the frame" }];
  });
  await open("findings.html");
  await click("#show-findings");
  assert.deepEqual(await page.locator("#chart .text").allTextContents(), [MARKUP, "of the frame"]);
  await click("#chart .finding >> nth=0");
  assert.deepEqual([await text("#details h2"), await text("#details .text")], ["emit", MARKUP]);
  await screenshot("findings");
});

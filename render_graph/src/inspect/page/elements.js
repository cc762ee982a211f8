// Makes elements, and formats numbers. Text from a report only ever becomes a text node, never markup.

/**
 * @param {string} tag
 * @param {Object<string, string|number>} attributes
 * @param {...(Node|string)} children
 * @returns {SVGElement}
 */
function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

/** @type {function(number): string} */
const bytes = (count) => (count >= 2 ** 20 ? `${(count / 2 ** 20).toFixed(1)} MiB` : `${(count / 1024).toFixed(1)} KiB`);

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

/** @type {function(string, HTMLElement[]): HTMLElement[]} Nothing, where there is nothing to show. */
const part = (title, children) => (children.length ? [element("h3", title), ...children] : []);

/** @type {function(string[], Array<Array<string|number>>): HTMLElement[]} */
const table = (heads, rows) => {
  const row = (tag) => (cells) => element("tr", ...cells.map((cell) => element(tag, String(cell))));
  return rows.length ? [element("table", row("th")(heads), ...rows.map(row("td")))] : [];
};

/** @type {function(number, string, string=): string} */
const counted = (count, noun, plural = `${noun}s`) => `${count} ${count === 1 ? noun : plural}`;

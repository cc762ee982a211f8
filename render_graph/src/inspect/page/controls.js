// Menus, fields, buttons and links.

/** @type {function(string, HTMLElement): HTMLElement} */
const labelled = (text, control) => element("label", element("span.faint", text), control);

/**
 * @param {string} id
 * @param {Array<[string|number, string]>} choices The value and the text of each.
 * @param {string|number} chosen
 * @param {function(string): void} onChange
 * @returns {HTMLSelectElement}
 */
function menu(id, choices, chosen, onChange) {
  const made = element("select", ...choices.map(([value, text]) => Object.assign(element("option", text), { value })));
  made.addEventListener("change", () => onChange(made.value));
  return Object.assign(made, { id, value: chosen, disabled: choices.length < 2 });
}

/** @type {function(string, function(number): void): HTMLInputElement} What is no number is ignored. */
function numberField(id, onChange) {
  const made = Object.assign(element("input"), { id, type: "number", step: "any" });
  made.addEventListener("change", () => Number.isFinite(made.valueAsNumber) && onChange(made.valueAsNumber));
  return made;
}

/** @type {function(string, string, function(): void): HTMLButtonElement} */
function button(id, text, onClick) {
  const made = Object.assign(element("button", text), { id });
  made.addEventListener("click", () => onClick());
  return made;
}

/** @type {function(Array<string|number|undefined>): string} The address of a view, pass, part and layer. */
const address = (place) => `#${place.filter((each) => each !== undefined).join("/")}`;

/** @type {function(...(string|number)): void} */
function go(...place) {
  location.hash = address(place);
}

/** @type {function((Node|string), ...(string|number)): HTMLAnchorElement} */
const link = (content, ...place) => Object.assign(element("a", content), { href: address(place) });

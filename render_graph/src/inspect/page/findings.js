// What the debugging tools have found.

/** @type {function(Finding): HTMLElement} A click on the element selects the finding's pass. */
function finding({ kind, pass, location, text }) {
  const made = element(
    "div.finding",
    element("p", element("b", kind), " ", report.passes[pass]?.name ?? "", " ", element("span.faint", location ?? "")),
    element("p.text", text),
  );
  if (report.passes[pass]) Object.assign(made.dataset, { pass, passes: pass });
  return made;
}

/** @returns {HTMLElement} */
function findingsList() {
  return element("div", ...(report.findings.length ? report.findings.map(finding) : [element("p.faint", "No tool has found anything in this frame.")]));
}

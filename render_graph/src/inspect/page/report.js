// The report that the page shows.

/**
 * @typedef {{pass: number, resource: number}} Input
 * @typedef {{resource: number, part: ?string, access: string, stages: string, writes: boolean}} Use
 * @typedef {{order: number, step: number, attachments: Object[], scope_passes: number[], local_barrier: ?Object,
 *            threads: number[], command_buffer: string,
 *            cpu_us: number, gpu_us: ?number}} Run
 * @typedef {{name: string, kind: string, layers: ?number, views: ?number, location: string, culled: ?string, run: ?Run, inputs: Input[], uses: Use[],
 *            pipelines: Object[]}} Pass
 * @typedef {{name: string, description: string, live: ?number[], heap: ?number, offset: ?number, bytes: ?number}} Resource
 * @typedef {{kind: string, pass: ?number, location: ?string, text: string}} Finding
 * @typedef {{pass: number, resource: string, size: number[], rgb: string}} Thumbnail
 * @typedef {{format: string, passes: Pass[], resources: Resource[], steps: Object[], heaps: Object[], findings: Finding[],
 *            first_nan: ?{pass: number}, times_note: ?string, outputs: Thumbnail[], parts: Part[], grids: PackedGrid[]}} Report
 */

/** @type {Report} */
const report = JSON.parse(document.getElementById("data").textContent);

/** @type {function({resource: number, part: ?string}): string} */
const nameOf = ({ resource, part }) => report.resources[resource].name + (part ? ` (${part})` : "");

/** @type {function(number): boolean} Whether the search for NaNs has added the pass. It adds several for each. */
const isScan = (pass) => report.passes[pass].name === "find NaN";

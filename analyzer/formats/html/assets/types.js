// The data that the files *_data.cpp of this format write. Times are nanoseconds, a `share` is a
// percentage of thread time, and null is unknown. Ids are strings, since a number has only 53 bits.

/**
 * @template T
 * @typedef {{items: T[], more: number}} Capped
 */

/**
 * @typedef {number[]} Stack Indices into PageData.frames, innermost first. Those of the standard
 *     library's frames are complemented, and so negative.
 * @typedef {{
 *   name: string, place: string, function: string, source: string, located: boolean,
 *   system?: true,
 * }} Frame Unless it is `located` in a source file, its place is a module and an offset.
 * @typedef {{wait: number, count: number, stack: Stack}} WeightedStack
 * @typedef {{acquired: ?number, contended: ?number, wait: number, hold: ?number}} Counts
 * @typedef {{id: string, name: string}} LockName
 * @typedef {[low: number, high: number, count: number]} Bucket
 * @typedef {{p50: number, p99: number, max: number, buckets: Bucket[]}} Histogram
 */

/**
 * @typedef {LockName & Counts & {
 *   place: string, kind: string, share: ?number, projected?: number, misses: ?number,
 *   missesText: string, verdict: 'keep'|'replace'|'rcl', advice: string, reason: string,
 *   lost: number, estimated?: number, precision?: 'exact'|'lower-bound'|'estimate',
 * }} LockRow `estimated` is the part of `lost` that was not measured. Only a lock of which nothing
 *     but the waits is seen has a `precision`.
 */

/**
 * @typedef {{
 *   number: number, text: string, waited?: number, caused?: number, retried?: number,
 * }} SourceLine
 * @typedef {{file: string, lines: SourceLine[]}} Excerpt
 * @typedef {{label: string, line?: number, excerpt?: Excerpt}} Site Without a `line`, it is about
 *     all the lines that have a time.
 * @typedef {{wanted: boolean, cut: boolean, changed: string}} SourceState It is `cut` if the page
 *     ran out of room. `changed` is a sentence on files that are newer than the run, or empty.
 */

/**
 * @typedef {{name: string, tid: number, count: number, run: number}} LaneThread It stands for
 *     `count` threads that followed each other.
 * @typedef {[
 *   lane: number, tid: number, lock: number, start: number, length: number, reader: 0|1,
 *   finished: 0|1, place: number, holderLane?: number, heldAt?: number,
 * ]} PackedWait Lanes, locks and places are indices into the Timeline's lists.
 * @typedef {{
 *   waits: PackedWait[], more: number, parked: number, traced: boolean, locks: string[],
 *   lanes: LaneThread[], places: string[], runs: {name: string, duration: number}[],
 * }} Timeline The longest wait is first. `more` and `parked` count those that are left out. Only
 *     a merged profile has `runs`.
 */

/**
 * @typedef {{
 *   replacement: string, saturation: ?number, remedies: boolean,
 *   replaceGain?: number[], rclGain?: number[],
 *   curve: {threads: number, share: number, posix: ?number, replace: ?number, rcl: ?number}[],
 * }} Scaling A remedy that cannot be applied has no gain, and null for its speed-ups. Without
 *     `remedies`, a finding has ruled out a gain for a reason that the model does not know.
 */

/**
 * @typedef {{
 *   fullName: string, source: ?string, function: ?string, origin: string, exemption: ?string,
 *   instanceCount: number, processes: string, failed: number, conditionWaits: number,
 *   threadChanges: number, cpuChanges: number, retrying: number, parked: number,
 *   blocks: ?boolean, blockingSections: ?number, blockingTime: ?number,
 *   readers?: Counts, writers?: Counts,
 *   lwss: ?number, mttr: ?number, gini: ?number, rstddev: ?number,
 *   threads: Capped<Counts & {
 *     name: string, tid: number, count: number, incidental: boolean, share: ?number}>,
 *   instances: Capped<Counts & {address: string, partial: boolean}>,
 *   waiters: Capped<WeightedStack>, waitersWait: number,
 *   holders: Capped<WeightedStack>, holdersWait: number,
 *   createdAt: Stack, waits: ?Histogram, holds: ?Histogram, timeline: number[],
 *   nestedIn: Capped<LockName & {count: number}>, contains: Capped<LockName & {count: number}>,
 *   scaling: ?Scaling, sites: Site[],
 * }} LockDetails `waitersWait` and `holdersWait` include the stacks that are left out.
 */

/**
 * @typedef {{
 *   algorithm: string, lines: number,
 *   points: {delay: number, section: number, least: number, most: number, share: ?number}[],
 * }} Curve
 * @typedef {{
 *   name: string, description: string, source: string, threads: number, measuredAt?: string,
 *   lower: ?number, upper: ?number, replacement: string, costsOf: string,
 *   locality: {misses: number, floor: number}[], curves: Curve[],
 * }} Machine Here a threshold of null is never reached.
 */

/**
 * @typedef {{
 *   host: string, startedAt: string, duration: number, exitStatus: ?number, threads: number,
 *   cpus: number,
 * }} Circumstances
 * @typedef {Circumstances & {
 *   program: string, command: string, share: ?number, exact: boolean, focus?: string,
 *   missesEvent?: string, unseenBlocking: ?number, timelineStep: number,
 *   processes: Capped<{pid: number, name: string, command: string}>, merged: Capped<Circumstances>,
 * }} Run
 */

/**
 * @typedef {{
 *   rank: number, lock?: string, summary: string, sites: Site[], detail: string, remedy: string,
 *   plan: string,
 * }} Finding
 * @typedef {{key: string, words: string, share: ?number}} BudgetPart
 * @typedef {{
 *   budget: BudgetPart[],
 *   headline: string, findings: Finding[], notes: string[], threadTime: number, locks: number,
 *   threads?: number, selected?: string, warnings: string[], next: string,
 * }} Answer It is for all the locks of the profile, also those that the page does not list.
 * @typedef {{
 *   answer: Answer, run: Run, machine: Machine,
 *   servers: {cpu: ?number, busy: number, locks: Capped<LockName>}[],
 *   idleWaits: Capped<WeightedStack & {kind: string, place: string}>,
 *   locks: LockRow[], unlisted: LockRow[], first?: string, timeline: Timeline,
 *   details: Record<string, LockDetails|undefined>, source: SourceState, frames: Frame[],
 * }} PageData The `unlisted` locks are in a finding, but not in the table. `first` is the lock that
 *     is open at first.
 */

/** @type {PageData} */
const report = JSON.parse(document.getElementById('data')?.textContent ?? '');
const lockById = new Map([...report.locks, ...report.unlisted].map(lock => [lock.id, lock]));

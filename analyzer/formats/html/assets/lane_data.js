// The longest waits, arranged for the timeline.

/**
 * @typedef {{
 *   lane: Lane, tid: number, lock: LockRow, colour: number, start: number, length: number,
 *   reader: boolean, finished: boolean, place: string, holder: ?Lane, heldAt: string,
 * }} Wait A place is empty if it is unknown.
 * @typedef {LaneThread & {waits: Wait[], caused: Wait[], weight: number}} Lane Both lists are in
 *     the order of time.
 */

/** The costliest locks have a colour each. All others share the one with this number. */
const LOCK_COLOURS = 5;
/** Up to so many lanes fit on a screen, and keep the order of their threads. */
const FEW_LANES = 16;

/** @return {{lanes: Lane[], waits: Wait[]}} The waits are longest first. */
function unpackTimeline() {
  const {timeline} = report;
  const locks = timeline.locks.map(id => /** @type {LockRow} */ (lockById.get(id)));
  const lanes = timeline.lanes.map(thread => ({...thread, waits: [], caused: [], weight: 0}));
  const waits = timeline.waits.map(
      ([lane, tid, lock, start, length, reader, finished, place, holder, heldAt]) => ({
        lane: lanes[lane], tid, lock: locks[lock], colour: Math.min(lock, LOCK_COLOURS), start,
        length, reader: reader === 1, finished: finished === 1, place: timeline.places[place],
        holder: holder === undefined ? null : lanes[holder],
        heldAt: heldAt === undefined ? '' : timeline.places[heldAt],
      }));
  return {lanes, waits};
}

/**
 * Gives each lane its part of `waits`, and returns those that have any.
 * @param {Lane[]} lanes
 * @param {Wait[]} waits
 */
function fillLanes(lanes, waits) {
  for (const lane of lanes) Object.assign(lane, {waits: [], caused: [], weight: 0});
  for (const wait of [...waits].sort((a, b) => a.start - b.start)) {
    wait.lane.waits.push(wait);
    wait.lane.weight += wait.length;
    if (!wait.holder) continue;
    wait.holder.caused.push(wait);
    wait.holder.weight += wait.length;
  }
  const used = lanes.filter(lane => lane.waits.length + lane.caused.length > 0);
  return used.length > FEW_LANES ? used.sort((a, b) => b.weight - a.weight) : used;
}

/**
 * @param {Wait} wait
 * @param {number} time
 */
function distanceFrom(wait, time) {
  return Math.max(wait.start - time, time - wait.start - wait.length, 0);
}

/**
 * @param {Wait[]} waits
 * @param {number} time
 * @param {number} reach How far from `time` it may be.
 */
function nearestWait(waits, time, reach = Infinity) {
  /** @type {?Wait} */
  let nearest = null;
  for (const wait of waits) {
    const distance = distanceFrom(wait, time);
    if (distance <= reach) [nearest, reach] = [wait, distance];
  }
  return nearest;
}

/**
 * Of threads that followed each other in one lane, only the last one's name and id are kept.
 * @param {Lane} lane
 * @param {number=} tid Which of them, if that is known.
 */
function threadText(lane, tid) {
  const name = `${lane.name || 'thread'} (${lane.tid})`;
  if (tid !== undefined) return tid === lane.tid ? name : `thread ${tid}`;
  return lane.count > 1 ? `${name} or a thread before it in its lane` : name;
}

/** @param {Wait} wait */
function lengthText(wait) {
  return (wait.finished ? '' : 'at least ') + durationText(wait.length);
}

/** @param {Wait} wait */
function waitSentences(wait) {
  const at = (/** @type {string} */ place) => (place ? [' in ', symbol(place)] : []);
  return [
    el('span', {},
       threadText(wait.lane, wait.tid), ' waited ', el('strong', {}, lengthText(wait)),
       wait.reader ? ' to read ' : ' for ', lockLink(wait.lock), at(wait.place),
       `, from ${durationText(wait.start)}. `,
       !wait.finished && 'It was still waiting when the run ended. '),
    wait.holder ?
        el('span', {}, 'The holder was ', el('strong', {}, threadText(wait.holder)),
           at(wait.heldAt), '.') :
        el('span', {}, 'The holder is unknown.'),
  ];
}

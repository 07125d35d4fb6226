// The bars of one lane of the timeline. However many waits a lane has, it is a few elements: only
// a bar that is wide enough for a label is one, and the rest are joined into paths.

/** @typedef {{from: number, span: number}} Stretch The part of a run that is in view. */

// In thousandths of a lane's width.
const LANE_WIDTH = 1000;
const NARROWEST_BAR = 3;
const NARROWEST_LABELLED_BAR = 70;

/**
 * @param {Wait} wait
 * @param {Stretch} stretch
 * @return {[left: number, right: number]} Cut to the lane.
 */
function extentOf({start, length}, {from, span}) {
  const at = (/** @type {number} */ time) =>
      Math.min(Math.max(LANE_WIDTH * (time - from) / span, 0), LANE_WIDTH);
  return [at(start), at(start + length)];
}

/**
 * @param {Wait} wait
 * @param {Stretch} stretch
 */
function isWithin({start, length}, {from, span}) {
  return start <= from + span && start + length >= from;
}

/**
 * @param {string} style
 * @param {[left: number, right: number]} extent
 * @param {...Child} children
 */
function laneBox(style, [left, right], ...children) {
  const percent = (/** @type {number} */ part) => `${100 * part / LANE_WIDTH}%`;
  return el('span', {class: style, '--left': percent(left), '--width': percent(right - left)},
            ...children);
}

/**
 * @param {Wait[]} waits In the order of time.
 * @param {Stretch} stretch
 * @param {'waiting'|'holding'} style
 */
function barPaths(waits, stretch, style) {
  /** @type {Map<string, Set<string>>} Marks that would be drawn over each other are drawn once. */
  const paths = new Map();
  for (const wait of waits) {
    const [left, right] = extentOf(wait, stretch).map(Math.round);
    const brief = right - left < NARROWEST_BAR;
    const name = `lock${wait.colour}${brief ? ' brief' : ''}`;
    const marks = paths.get(name) ?? new Set();
    paths.set(name, marks.add(brief ? `M${left} 0v1` : `M${left} 0H${right - 1}v1H${left}z`));
  }
  return paths.size > 0 &&
      svg('svg', {class: style, viewBox: `0 0 ${LANE_WIDTH} 1`, preserveAspectRatio: 'none'},
          [...paths].map(([name, marks]) => svg('path', {class: name, d: [...marks].join('')})));
}

/**
 * @param {Lane} lane
 * @param {Stretch} stretch
 */
function laneBars(lane, stretch) {
  const visible = (/** @type {Wait} */ wait) => isWithin(wait, stretch);
  const wide = (/** @type {Wait} */ wait) => {
    const [left, right] = extentOf(wait, stretch);
    return right - left >= NARROWEST_LABELLED_BAR;
  };
  const label = (/** @type {Wait} */ wait) => `${lengthText(wait)}, ` +
      (wait.holder ? `behind ${threadText(wait.holder)}` : 'holder unknown');
  const waits = lane.waits.filter(visible);
  const unfinished = waits.filter(wait =>
      !wait.finished && wait.start + wait.length <= stretch.from + stretch.span);
  return [
    barPaths(waits.filter(wait => !wide(wait)), stretch, 'waiting'),
    barPaths(lane.caused.filter(visible), stretch, 'holding'),
    ...waits.filter(wide).map(wait =>
        laneBox(`wait lock${wait.colour}`, extentOf(wait, stretch), el('span', {}, label(wait)))),
    ...unfinished.map(wait => laneBox('unfinished', extentOf(wait, stretch))),
  ];
}

// The timeline: a lane for each thread, with its longest waits and those that it caused. It is one
// stop for Tab, and the arrow keys move within it.

const SHORTEST_STRETCH = 100;
const MOST_LOCKS_TO_CHOOSE = 30;
const LONGEST_WAITS_LISTED = 20;
/** Of a lane's height. */
const HOLDING_PART = 1 / 3;
// In pixels.
const POINTER_REACH = 4;
const SHORTEST_DRAG = 6;
const LANES_HELP = 'Point at a wait, or move with the arrow keys. Drag, or press Enter, + or -, ' +
    'to zoom. Esc shows the whole run.';

class Lanes {
  constructor() {
    this.all = unpackTimeline();
    this.run = this.all.waits[0].lane.run;
    /** @type {?LockRow} The only lock whose waits are shown. */
    this.lock = null;
    /** @type {Wait[]} Of that run and lock, the longest first. */
    this.waits = [];
    /** @type {Map<Lane, HTMLElement>} From the top down. */
    this.tracks = new Map();
    this.duration = 1;
    /** @type {Stretch} */
    this.stretch = {from: 0, span: 1};
    /** @type {?Wait} Chosen by a key or a click, and explained unless another is pointed at. */
    this.current = null;
    /** @type {HTMLElement[]} The outlines of the wait that is explained. */
    this.outlines = [];
    /** @type {?{x: number, time: number}} Where a drag began. */
    this.drag = null;

    this.axis = el('div', {class: 'lane-axis', 'aria-hidden': 'true'});
    this.band = el('span', {class: 'band'});
    this.rows = el('div', {class: 'lane-rows'});
    this.area = el('div', {
      class: 'lanes', role: 'group', tabindex: 0, 'aria-label': `Timeline of waits. ${LANES_HELP}`,
    }, el('div', {class: 'lane heading'}, el('span'), this.axis), this.rows);
    this.caption = el('p', {class: 'wait-caption', 'aria-live': 'polite'});
    this.status = el('span', {role: 'status'});
    this.figures = el('div');
    this.listen();
    this.node = el('div', {}, this.controls(), this.area, this.caption, this.figures);
    this.choose();
  }

  controls() {
    const {runs} = report.timeline;
    const used = [...new Set([this.run, ...this.all.lanes.map(lane => lane.run)])];
    const locks = report.timeline.locks.slice(0, MOST_LOCKS_TO_CHOOSE).flatMap(
        id => lockById.get(id) ?? []);
    return el('div', {class: 'controls'},
        runs.length > 1 && choice('Run', used.map(run => `${run + 1}: ${runs[run].name}`), i => {
          this.run = used[i];
          this.choose();
        }),
        locks.length > 1 && choice('Lock', ['all', ...locks.map(distinctName)], i => {
          this.lock = locks[i - 1] ?? null;
          this.choose();
        }),
        this.status,
        el('span', {class: 'controls'},
           button('Zoom in', () => this.zoom(1 / 2)), button('Zoom out', () => this.zoom(2)),
           button('Earlier', () => this.pan(-1 / 2)), button('Later', () => this.pan(1 / 2)),
           button('Whole run', () => this.show(0, this.duration))));
  }

  listen() {
    this.area.addEventListener('keydown', event => this.press(event));
    this.area.addEventListener('focus', () => {
      if (this.current || !this.area.matches(':focus-visible')) return;
      this.go(this.waits.find(wait => isWithin(wait, this.stretch)));
    });
    this.rows.addEventListener('pointerdown', event => {
      if (event.button !== 0) return;
      this.drag = {x: event.clientX, time: this.timeAt(event)};
      this.rows.setPointerCapture(event.pointerId);
    });
    this.rows.addEventListener('pointermove', event => {
      const dragged = this.dragged(event);
      if (!dragged) return this.explain(this.waitAt(event) ?? this.current);
      const {from, span} = this.stretch;
      this.rows.append(fill(this.band, {
        '--from': (dragged.from - from) / span, '--span': dragged.span / span,
      }, []));
    });
    this.rows.addEventListener('pointerup', event => {
      const dragged = this.dragged(event);
      if (dragged) this.show(dragged.from, dragged.span);
      else if (this.drag) this.explain(this.current = this.waitAt(event));
    });
    this.rows.addEventListener('lostpointercapture', () => {
      this.drag = null;
      this.band.remove();
    });
    this.rows.addEventListener('pointerleave', () => this.explain(this.current));
  }

  /** Lays out the lanes of the chosen run and lock. Each merged run has a clock of its own. */
  choose() {
    this.waits = this.all.waits.filter(wait =>
        wait.lane.run === this.run && (!this.lock || wait.lock === this.lock));
    this.duration = this.waits.reduce(
        (end, wait) => Math.max(end, wait.start + wait.length),
        Math.max((report.timeline.runs[this.run] ?? report.run).duration, SHORTEST_STRETCH));
    this.tracks = new Map(
        fillLanes(this.all.lanes, this.waits).map(lane => [lane, el('div', {class: 'track'})]));
    this.rows.replaceChildren(...[...this.tracks].map(([lane, track]) =>
        el('div', {class: 'lane'},
           el('span', {class: 'thread', title: threadText(lane)},
              el('span', {}, lane.name || 'thread'),
              el('small', {}, lane.count > 1 ? `×${countText(lane.count)}` : String(lane.tid))),
           track)));
    if (this.waits.length === 0) this.rows.append(note('This run has no wait for that lock.'));
    this.figures.replaceChildren(disclosure('The longest waits', () => this.longestWaits()));
    this.current = null;
    this.show(0, this.duration);
  }

  longestWaits() {
    return table('The longest waits', ['#Wait', 'Thread', 'Holder', 'Lock', '#From'],
        this.waits.slice(0, LONGEST_WAITS_LISTED).map(wait => [
          lengthText(wait), threadText(wait.lane, wait.tid),
          wait.holder ? threadText(wait.holder) : 'unknown', lockLink(wait.lock),
          durationText(wait.start),
        ]));
  }

  /**
   * Draws that stretch, or the nearest that lies within the run.
   * @param {number} from
   * @param {number} span
   */
  show(from, span) {
    span = Math.min(Math.max(span, SHORTEST_STRETCH), this.duration);
    from = Math.min(Math.max(from, 0), this.duration - span);
    this.stretch = {from, span};
    for (const [lane, track] of this.tracks) {
      track.replaceChildren();
      fill(track, {}, laneBars(lane, this.stretch));
    }
    // Three digits cannot tell close times apart, so ticks count from the left edge.
    const axis = linearAxis(span, time => (from > 0 ? '+' : '') + roundDurationText(time), false);
    this.axis.replaceChildren(...axis.ticks.filter(tick => axis.at(tick) < 90).map(tick =>
        el('span', {'--left': `${axis.at(tick)}%`}, axis.text(tick))));
    const count = this.waits.filter(wait => isWithin(wait, this.stretch)).length;
    this.status.textContent = `${countOf(count, 'wait')} in ${durationText(span)}` +
        (from > 0 ? `, from ${durationText(from)}` : '');
    this.explain(this.current);
  }

  /** @param {number} factor About the current wait if that is in view, or else the middle. */
  zoom(factor) {
    const {current, stretch: {from, span}} = this;
    const [left, right] = current && isWithin(current, this.stretch) ?
        extentOf(current, this.stretch) : [0, LANE_WIDTH];
    this.show(from + span * (left + right) / 2 / LANE_WIDTH - span * factor / 2, span * factor);
  }

  /** @param {number} part Of the stretch. */
  pan(part) {
    this.show(this.stretch.from + part * this.stretch.span, this.stretch.span);
  }

  /** @param {?Wait} wait Outlines it, in its own lane and its holder's, and says what it was. */
  explain(wait) {
    for (const outline of this.outlines.splice(0)) outline.remove();
    this.caption.replaceChildren(...(wait ? waitSentences(wait) : [LANES_HELP]));
    this.rows.querySelector('.pinned')?.classList.remove('pinned');
    const holder = this.current?.holder;
    if (holder) this.tracks.get(holder)?.parentElement?.classList.add('pinned');
    if (!wait || !isWithin(wait, this.stretch)) return;
    /** @type {[?Lane, string][]} */
    const places = [[wait.lane, 'outline waiting'], [wait.holder, 'outline holding']];
    for (const [lane, style] of places) {
      if (!lane) continue;
      const outline = laneBox(style, extentOf(wait, this.stretch));
      this.tracks.get(lane)?.append(outline);
      this.outlines.push(outline);
    }
  }

  /** @param {Wait|null|undefined} wait Makes it the current one, and brings it into view. */
  go(wait) {
    if (!wait) return;
    this.current = wait;
    const {span} = this.stretch;
    if (isWithin(wait, this.stretch)) this.explain(wait);
    else this.show(wait.start + (wait.length - span) / 2, span);
    this.tracks.get(wait.lane)?.scrollIntoView({block: 'nearest'});
  }

  /** @param {PointerEvent} event */
  timeAt(event) {
    const {left, width} = this.axis.getBoundingClientRect();
    const part = Math.min(Math.max((event.clientX - left) / width, 0), 1);
    return this.stretch.from + part * this.stretch.span;
  }

  /**
   * @param {PointerEvent} event
   * @return {?Stretch}
   */
  dragged(event) {
    if (!this.drag || Math.abs(event.clientX - this.drag.x) < SHORTEST_DRAG) return null;
    const time = this.timeAt(event);
    return {from: Math.min(time, this.drag.time), span: Math.abs(time - this.drag.time)};
  }

  /** @param {PointerEvent} event The waits that a thread caused lie along its lane's bottom. */
  waitAt(event) {
    const under = document.elementFromPoint(event.clientX, event.clientY)?.closest('.track');
    const [lane, track] = [...this.tracks].find(([, one]) => one === under) ?? [];
    if (!lane || !track) return null;
    const {bottom, height, width} = track.getBoundingClientRect();
    const [own, caused] = [lane.waits, lane.caused].map(waits =>
        nearestWait(waits, this.timeAt(event), POINTER_REACH * this.stretch.span / width));
    return bottom - event.clientY < height * HOLDING_PART ? caused ?? own : own ?? caused;
  }

  /**
   * @param {Wait} wait
   * @param {number} step The nearest wait in the next lane that has any, down (1) or up (-1).
   */
  across(wait, step) {
    const lanes = [...this.tracks.keys()].filter(lane => lane.waits.length > 0);
    const next = lanes[lanes.indexOf(wait.lane) + step];
    return next && nearestWait(next.waits, wait.start + wait.length / 2);
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const wait = this.current ?? this.waits[0];
    if (event.altKey || event.ctrlKey || event.metaKey || !wait) return;
    const beside = (/** @type {number} */ step) =>
        wait.lane.waits[wait.lane.waits.indexOf(wait) + step];
    /** @type {Record<string, (() => void)|undefined>} */
    const actions = {
      ArrowLeft: () => this.go(beside(-1) ?? wait),
      ArrowRight: () => this.go(beside(1) ?? wait),
      ArrowUp: () => this.go(this.across(wait, -1) ?? wait),
      ArrowDown: () => this.go(this.across(wait, 1) ?? wait),
      Home: () => this.go(this.waits[0]),
      Enter: () => this.show(wait.start - wait.length / 2, 2 * wait.length),
      Escape: () => this.show(0, this.duration),
      '+': () => this.zoom(1 / 2),
      '-': () => this.zoom(2),
    };
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }
}

function lanesLegend() {
  const {locks} = report.timeline;
  const key = (/** @type {string} */ style, /** @type {Child} */ name) =>
      el('li', {}, el('span', {class: `swatch ${style}`}), name);
  return el('ul', {class: 'lane-legend'},
      locks.slice(0, LOCK_COLOURS).flatMap(id => lockById.get(id) ?? []).map((lock, i) =>
          key(`lock${i}`, lockLink({id: lock.id, name: distinctName(lock)}))),
      locks.length > LOCK_COLOURS &&
          key(`lock${LOCK_COLOURS}`, countOf(locks.length - LOCK_COLOURS, 'other lock')),
      key('thin lock0', "holder: spans the other thread's wait, not its own section"),
      report.timeline.waits.some(([, , , , , , finished]) => !finished) &&
          key('arrow', 'still waiting at the end'));
}

function timelineSection() {
  const {waits, lanes, more, parked, traced} = report.timeline;
  const anyWaited = report.locks.some(lock => lock.wait > 0);
  const parking = parked > 0 &&
      note(`Left out: ${countOf(parked, 'wait')} for locks that are held to park threads.`);
  if (waits.length === 0) {
    return anyWaited && section('timeline', 'Timeline',
        parking || note('This profile has no single waits for these locks. `rclprof run` keeps ' +
                        'the longest of each thread.'));
  }
  return section('timeline', 'Timeline', el('div', {class: 'card'},
      lanesLegend(),
      new Lanes().node,
      note('Only the longest waits are kept, so a gap may hold shorter ones' +
           (traced ? '. ' : '; `rclprof run --trace` keeps more. ') +
           'Pale marks are waits too brief to draw to scale. A thread has a lane if it had or ' +
           'caused one of these waits.' +
           (lanes.length > FEW_LANES ? ' Among many, those most involved come first.' : '')),
      leftOut({items: waits, more}, 'wait'),
      parking));
}

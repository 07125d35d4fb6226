// Charts with two axes. Every position is a percentage, so a chart follows the window's width
// without being drawn again, and its text keeps its size.

/**
 * @typedef {{at: (value: number) => number, ticks: number[], text: (value: number) => string}} Axis
 *     `at` is from 0 to 100.
 * @typedef {{x: number, y: number, hint: string}} Point
 */

const MOST_TICKS = 5;

/**
 * From 0 to `most`.
 * @param {number} most
 * @param {Axis['text']} text
 * @param {boolean} toTick Whether to go on to the next tick.
 * @return {Axis}
 */
function linearAxis(most, text, toTick = true) {
  const rough = Math.max(most / MOST_TICKS, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find(factor => factor * power >= rough) ?? 10);
  const end = (toTick ? Math.ceil(most / step) * step : most) || 1;
  const ticks = Array.from({length: Math.floor(end / step) + 1}, (_, i) => i * step);
  return {at: value => 100 * value / end, ticks, text};
}

/**
 * Durations, from one round figure to another. Anything under a nanosecond is put at one.
 * @param {number[]} values
 * @param {number} room For so many ticks.
 * @return {Axis}
 */
function logAxis(values, room = MOST_TICKS + 1) {
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  const round = Array.from({length: 63}, (_, i) => [1, 2, 5][i % 3] * 10 ** Math.floor(i / 3));
  const first = round.filter(value => value <= least).pop() ?? 1;
  const last = round.find(value => value >= most && value > first) ?? 2 * most;
  const within = (/** @type {number} */ stride) =>
      round.filter((value, i) => i % stride === 0 && value >= first && value <= last);
  return {
    at: value => 100 * Math.log(Math.max(value, 1) / first) / Math.log(last / first),
    ticks: [1, 3, 6, 9, 18].map(within).find(ticks => ticks.length <= room) ?? [],
    text: roundDurationText,
  };
}

class Plot {
  /**
   * @param {string} label What it shows, for those who cannot see it.
   * @param {Axis} x
   * @param {Axis} y
   */
  constructor(label, x, y) {
    this.x = x;
    this.y = y;
    this.area = svg('svg', {role: 'img', 'aria-label': label});
    this.node = el('div', {class: 'plot'}, this.area);
    for (const tick of y.ticks) {
      const top = this.top(tick);
      this.area.append(
          svg('line', {class: 'rule', x1: 0, x2: '100%', y1: top, y2: top}),
          svg('text', {class: 'y', x: -8, y: top, dy: '0.35em'}, y.text(tick)));
    }
    for (const tick of x.ticks) {
      this.area.append(
          svg('text', {class: 'x', x: this.left(tick), y: '100%', dy: 18}, x.text(tick)));
    }
  }

  /** @param {number} x */
  left(x) {
    return `${this.x.at(x)}%`;
  }

  /** @param {number} y */
  top(y) {
    return `${100 - this.y.at(y)}%`;
  }

  /**
   * Only nothing is drawn as nothing.
   * @param {number} from
   * @param {number} to
   * @param {number} y
   * @param {string} hint
   */
  bar(from, to, y, hint) {
    if (y === 0) return;
    const height = Math.max(this.y.at(y), 1.5);
    const width = Math.max(this.x.at(to) - this.x.at(from), 0.3);
    const box =
        {x: this.left(from), y: `${100 - height}%`, width: `${width}%`, height: `${height}%`};
    this.area.append(svg('rect', {class: 'bar', ...box}, svg('title', {}, hint)));
  }

  /**
   * @param {string} style
   * @param {Point[]} points
   */
  line(style, points) {
    const stroke = (/** @type {Point} */ a, /** @type {Point} */ b) => svg('line',
        {x1: this.left(a.x), y1: this.top(a.y), x2: this.left(b.x), y2: this.top(b.y)});
    this.area.append(svg('g', {class: `series ${style}`},
        points.slice(1).map((point, i) => stroke(points[i], point)),
        points.map(point => svg('circle', {cx: this.left(point.x), cy: this.top(point.y), r: 3},
                                svg('title', {}, point.hint)))));
  }

  /**
   * @param {string} style
   * @param {number} x
   * @param {number} least
   * @param {number} most
   */
  range(style, x, least, most) {
    const ends = {x1: this.left(x), x2: this.left(x), y1: this.top(least), y2: this.top(most)};
    this.area.append(svg('line', {class: `range ${style}`, ...ends}));
  }

  /**
   * @param {number} x
   * @param {string} name
   * @param {'before'|'after'} side Of the line.
   */
  mark(x, name, side) {
    const left = this.left(x);
    this.area.append(
        svg('line', {class: 'mark', x1: left, x2: left, y1: -16, y2: '100%'}),
        svg('text', {class: side, x: left, dx: side === 'after' ? 4 : -4, y: -7}, name));
  }
}

/** @param {[style: string, name: string][]} series */
function legend(series) {
  return el('ul', {class: 'legend'}, series.map(([style, name]) => el('li', {class: style}, name)));
}

/**
 * A chart's figures as a table, since only a pointer reaches its hints.
 * @param {string[]} headings
 * @param {() => string[][]} rows
 */
function figures(headings, rows) {
  return disclosure('Figures', () => table('Figures', headings, rows()));
}

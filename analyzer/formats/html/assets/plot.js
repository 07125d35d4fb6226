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
 * Durations, over whole powers of ten. Anything under a nanosecond is put at one.
 * @param {number[]} values
 * @return {Axis}
 */
function logAxis(values) {
  const log = (/** @type {number} */ value) => Math.log10(Math.max(value, 1));
  const first = Math.floor(log(values.reduce((a, b) => Math.min(a, b))));
  const decades = Math.max(Math.ceil(log(values.reduce((a, b) => Math.max(a, b)))) - first, 1);
  const stride = Math.ceil(decades / MOST_TICKS);
  return {
    at: value => 100 * (log(value) - first) / decades,
    ticks: Array.from({length: Math.floor(decades / stride) + 1},
                      (_, i) => 10 ** (first + i * stride)),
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
      this.area.append(svg('text', {class: 'x', x: this.left(tick), y: '100%', dy: 18}, x.text(tick)));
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
    this.area.append(svg('rect',
        {class: 'bar', x: this.left(from), width: `${width}%`, y: `${100 - height}%`, height: `${height}%`},
        svg('title', {}, hint)));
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
    this.area.append(svg('line',
        {class: `range ${style}`, x1: this.left(x), x2: this.left(x), y1: this.top(least), y2: this.top(most)}));
  }

  /** @param {[name: string, x: number][]} marks Ascending. Close ones share a label. */
  mark(marks) {
    let [label, labelAt] = [/** @type {?SVGElement} */ (null), 0];
    for (const [name, x] of marks) {
      this.area.append(svg('line', {class: 'mark', x1: this.left(x), x2: this.left(x), y1: -4, y2: '100%'}));
      if (label && this.x.at(x) - labelAt < 14) {
        label.append(`, ${name}`);
        continue;
      }
      labelAt = this.x.at(x);
      label = svg('text', {class: 'x', x: this.left(x), y: -9}, name);
      this.area.append(label);
    }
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

// A flame graph, with callers above the functions that they call. It is one stop for Tab, and the
// arrow keys move within it.

/** In percent of the width. Narrower frames are drawn only when the keys or a zoom reach them. */
const NARROWEST_FRAME = 0.25;
const NARROWEST_LABEL = 3;
const FLAME_HELP = 'Click or Enter zooms in, Esc zooms out, and the arrow keys move.';

/** @param {FlameNode} node In parts, so that the place and the scope give way to the name. */
function frameLabel({name, parent, frame, places, wait}) {
  const start = name.lastIndexOf('::');
  const more = !parent ? durationText(wait) : places.size === 1 && frame?.located && frame.place;
  return [
    start > 0 && el('span', {class: 'scope'}, el('bdi', {dir: 'ltr'}, name.slice(0, start))),
    el('span', {class: 'name'}, name.slice(Math.max(start, 0))),
    more && el('span', {class: 'more'}, more),
  ];
}

class FlameGraph {
  /**
   * @param {string} label
   * @param {WeightedStack[]} stacks
   * @param {[name: string, wait: number][]} rest
   * @param {string} counted The noun for what a stack's count counts.
   */
  constructor(label, stacks, rest, counted = 'wait') {
    this.counted = counted;
    /** @type {Map<FlameNode, HTMLElement>} */
    this.drawn = new Map();
    this.root = this.zoomed = this.current = flameTree(stacks, rest, true);
    this.area =
        el('div', {class: 'frames', role: 'group', 'aria-label': `${label}. ${FLAME_HELP}`});
    this.area.addEventListener('keydown', event => this.press(event));
    this.area.addEventListener('mouseleave', () =>
        this.explain(this.area.contains(document.activeElement) ? this.current : null));
    this.caption = el('p', {class: 'caption'});

    const unfold = el('input', {type: 'checkbox'});
    unfold.addEventListener('change', () => {
      this.root = this.zoomed = this.current = flameTree(stacks, rest, !unfold.checked);
      this.draw();
      this.explain(null);
    });
    const foldable = stacks.some(({stack}) => stack.some(index => index < 0));
    this.node = el('div', {class: 'flame'}, this.area, this.caption,
        foldable && el('label', {class: 'choice'}, unfold, "Show the standard library's frames"));
    this.draw();
    this.explain(null);
  }

  /** @param {FlameNode} node */
  summary(node) {
    return `${percentText(percentOf(node.wait, this.root.wait))}, ${durationText(node.wait)}` +
        (node.count === null ? '' : ` in ${countOf(node.count, this.counted)}`);
  }

  /** @param {?FlameNode} node */
  explain(node) {
    if (!node) return this.caption.replaceChildren(FLAME_HELP);
    const places = [...node.places].sort((a, b) => b[1] - a[1]).slice(0, 4).map(
        ([place, wait]) => `${place} ${percentText(percentOf(wait, this.root.wait))}`);
    this.caption.replaceChildren(
        el('strong', {}, this.summary(node)), ' ',
        node.places.size > 1 ? places.join(', ') : node.frame?.source ?? '',
        el('span', {class: 'symbol'}, node.frame?.function || node.name));
  }

  draw() {
    this.drawn.clear();
    for (let node = this.zoomed.parent; node; node = node.parent) this.drawFrame(node, 0, 100);
    let depth = 0;
    /** @type {[FlameNode, number, number][]} */
    const queue = [[this.zoomed, 0, 100]];
    for (const [node, left, width] of queue) {
      this.drawFrame(node, left, width);
      depth = node.depth;
      let at = left;
      for (const child of node.children) {
        const part = width * child.wait / (node.wait || 1);
        if (part >= NARROWEST_FRAME || child.holds(this.current)) queue.push([child, at, part]);
        at += part;
      }
    }
    this.area.style.setProperty('--rows', String(depth + 1));
    this.area.replaceChildren(...this.drawn.values());
  }

  /**
   * @param {FlameNode} node
   * @param {number} left
   * @param {number} width
   */
  drawFrame(node, left, width) {
    const subdued = !node.frame || node.frame.system || node.depth < this.zoomed.depth;
    const shade = [...node.name].reduce((sum, c) => sum + c.charCodeAt(0), 0) % 4;
    const frame = el('button', {
      type: 'button',
      class: subdued ? 'frame subdued' : `frame shade${shade}`,
      tabindex: node === this.current ? 0 : -1,
      'aria-label': `${node.name}: ${this.summary(node)}`,
      '--left': `${left}%`, '--width': `${width}%`, '--row': node.depth,
    }, width > NARROWEST_LABEL && frameLabel(node));
    frame.addEventListener('click', () => this.go(node, node));
    frame.addEventListener('focus', () => this.explain(node));
    frame.addEventListener('mouseenter', () => this.explain(node));
    this.drawn.set(node, frame);
  }

  /**
   * @param {FlameNode} current
   * @param {FlameNode} zoomed
   */
  go(current, zoomed) {
    this.current = current;
    this.zoomed = zoomed;
    this.draw();
    this.drawn.get(current)?.focus();
  }

  /** @param {number} step The next frame of the same row, to the right (1) or to the left (-1). */
  beside(step) {
    let row = [this.zoomed];
    for (let depth = this.zoomed.depth; depth < this.current.depth; ++depth) {
      row = row.flatMap(node => node.children);
    }
    return row.includes(this.current) ? row[row.indexOf(this.current) + step] : undefined;
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const {current, zoomed} = this;
    /** @type {Record<string, (() => FlameNode|null|undefined)|undefined>} */
    const moves = {
      ArrowUp: () => current.parent,
      ArrowDown: () => current.children.find(child => child.holds(zoomed) || zoomed.holds(child)),
      ArrowLeft: () => this.beside(-1),
      ArrowRight: () => this.beside(1),
      Home: () => this.root,
      Escape: () => current,
    };
    const move = moves[event.key];
    if (!move) return;
    event.preventDefault();
    this.go(move() ?? current, event.key === 'Escape' ? this.root : zoomed);
  }
}

// Stacks joined into a tree by the names of their functions.

class FlameNode {
  /**
   * @param {string} name
   * @param {?FlameNode} parent
   * @param {?Frame} frame That of its heaviest stack. Null if it stands for no function.
   */
  constructor(name, parent, frame = null) {
    this.name = name;
    this.parent = parent;
    this.frame = frame;
    /** @type {number} */
    this.depth = parent ? parent.depth + 1 : 0;
    this.wait = 0;
    /** @type {?number} */
    this.count = null;
    /** @type {Map<string, number>} The waiting at each of the function's lines. */
    this.places = new Map();
    /** @type {FlameNode[]} Heaviest first, once the tree is built. */
    this.children = [];
    parent?.children.push(this);
  }

  /** @param {WeightedStack} weighted */
  add({wait, count}) {
    this.wait += wait;
    this.count = (this.count ?? 0) + count;
  }

  /** @param {FlameNode} other Whether it is this node or lies under it. */
  holds(other) {
    /** @type {?FlameNode} */
    let node = other;
    while (node && node.depth > this.depth) node = node.parent;
    return node === this;
  }
}

/**
 * @param {Stack} stack
 * @param {boolean} folded Leaves out the standard library's frames.
 * @return {Frame[]}
 */
function framesOf(stack, folded) {
  return stack.filter(index => index >= 0 || !folded).map(index =>
      (index >= 0 ? report.frames[index] : {...report.frames[~index], system: true}));
}

/**
 * @param {WeightedStack[]} stacks
 * @param {[name: string, wait: number][]} rest Waiting that `stacks` do not account for.
 * @param {boolean} folded
 */
function flameTree(stacks, rest, folded) {
  const root = new FlameNode('all', null);
  const nodes = [root];
  const childOf = (/** @type {FlameNode} */ parent, /** @type {string} */ name,
                   /** @type {?Frame} */ frame) =>
      parent.children.find(child => child.name === name) ??
      nodes[nodes.push(new FlameNode(name, parent, frame)) - 1];
  for (const weighted of stacks) {
    root.add(weighted);
    let node = root;
    for (const frame of framesOf(weighted.stack, folded).reverse()) {
      node = childOf(node, frame.name, frame);
      node.add(weighted);
      node.places.set(frame.place, (node.places.get(frame.place) ?? 0) + weighted.wait);
    }
    if (node === root) childOf(root, '[no stack]', null).add(weighted);
  }
  for (const [name, wait] of rest) {
    if (wait <= 0) continue;
    const node = childOf(root, name, null);
    node.wait += wait;
    root.wait += wait;
    node.count = root.count = null;
  }
  for (const node of nodes) node.children.sort((a, b) => b.wait - a.wait);
  return root;
}

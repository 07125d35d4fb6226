// Building elements. A string always becomes a text node, never markup.

/**
 * @typedef {Node|string|false|null|undefined} Child The last three are left out.
 * @typedef {Record<string, string|number|false|undefined>} Attributes Names that start with `--`
 *     are CSS properties, since the page's policy forbids the `style` attribute.
 */

/**
 * @template {HTMLElement|SVGElement} T
 * @param {T} node
 * @param {Attributes} attributes
 * @param {(Child|Child[])[]} children
 */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value === undefined) continue;
    if (name.startsWith('--')) node.style.setProperty(name, String(value));
    else node.setAttribute(name, String(value));
  }
  for (const child of children.flat()) {
    if (child) node.append(child);
  }
  return node;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {...(Child|Child[])} children
 */
function el(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {...(Child|Child[])} children
 */
function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** @param {string} name If it must be broken, then after a scope. */
function symbol(name) {
  const parts = name.split(/(?<=::)/).flatMap(part => [el('wbr'), part]);
  return el('span', {class: 'symbol'}, parts.slice(1));
}

/** @param {string} command A line may break between its words, but not after an option's dashes. */
function shellWords(command) {
  const parts = command.split(/(\s+)/);
  return parts.map((part, i) => (i % 2 ? part : el('span', {class: 'word'}, part)));
}

/** @param {string} text Sentences, with commands between backticks. */
function prose(text) {
  const parts = text.split('`');
  if (parts.length % 2 === 0) return [text];
  return parts.map((part, i) => (i % 2 ? el('code', {}, shellWords(part)) : part));
}

/** @param {string} text */
function note(text) {
  return el('p', {class: 'note'}, prose(text));
}

/**
 * @param {Capped<unknown>} list
 * @param {string} noun
 */
function leftOut(list, noun) {
  return list.more > 0 && note(`${countOf(list.more, `more ${noun}`)} left out of this page.`);
}

/**
 * @param {string} label
 * @param {() => void} action
 */
function button(label, action) {
  const node = el('button', {type: 'button', class: 'button'}, label);
  node.addEventListener('click', action);
  return node;
}

/**
 * @param {string} label
 * @param {string[]} options
 * @param {(index: number) => void} choose
 */
function choice(label, options, choose) {
  const select = el('select', {}, options.map(option => el('option', {}, option)));
  select.addEventListener('change', () => choose(select.selectedIndex));
  return el('label', {class: 'choice'}, label, select);
}

/**
 * Content that is built when it is first opened.
 * @param {string} summary
 * @param {() => Child|Child[]} build
 */
function disclosure(summary, build) {
  const node = el('details', {}, el('summary', {}, summary));
  node.addEventListener('toggle', () => fill(node, {}, [build()]), {once: true});
  return node;
}

/**
 * @param {string} id
 * @param {string} title
 * @param {...(Child|Child[])} children
 */
function section(id, title, ...children) {
  return el('section', {id, 'aria-label': title}, el('h2', {}, title), ...children);
}

/**
 * @param {string} name Its class.
 * @param {string} title
 * @param {...(Child|Child[])} children
 */
function card(name, title, ...children) {
  return el('div', {class: `card ${name}`}, el('h3', {}, title), ...children);
}

/**
 * @param {string} name Its class.
 * @param {([label: string, value: Child|Child[], hint?: string]|false)[]} entries
 */
function facts(name, entries) {
  return el('dl', {class: name}, entries.map(entry => entry &&
      el('div', {}, el('dt', {}, entry[0]),
         el('dd', {}, entry[1], entry[2] && el('small', {}, entry[2])))));
}

/**
 * A table may be wider than the window, and then the keyboard must be able to scroll it.
 * @param {string} label
 * @param {HTMLElement} content
 */
function scroller(label, content) {
  return el('div', {class: 'scroller', role: 'group', tabindex: 0, 'aria-label': label}, content);
}

/**
 * @param {string} label
 * @param {string[]} headings Those that start with `#` are of numbers.
 * @param {(Child|Child[])[][]} rows
 */
function table(label, headings, rows) {
  const style = headings.map(heading => (heading.startsWith('#') ? 'number' : 'text'));
  return scroller(label, el('table', {},
      el('thead', {}, el('tr', {}, headings.map((heading, i) =>
          el('th', {scope: 'col', class: style[i]}, heading.replace(/^#/, ''))))),
      el('tbody', {}, rows.map(cells =>
          el('tr', {}, cells.map((cell, i) => el('td', {class: style[i]}, cell)))))));
}

/** @param {LockName} lock It is a link only if the page has that lock. */
function lockLink({id, name}) {
  return el(lockById.has(id) ? 'a' : 'span', {href: lockById.has(id) && `#${id}`, title: id},
            symbol(name));
}

/** @param {LockRow} lock */
function badge(lock) {
  return el('span', {class: `badge ${lock.verdict}`}, lock.advice);
}

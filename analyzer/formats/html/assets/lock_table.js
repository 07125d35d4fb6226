// The table of all locks. Only one page of rows exists as elements, however many locks there are.

/**
 * @typedef {{
 *   heading: string, text?: true, minor?: true,
 *   key: (lock: LockRow) => string|number|null, cell: (lock: LockRow) => Child|Child[],
 * }} Column `key` is null for what is unknown. A narrow window leaves out the `minor` ones.
 */

const PAGE_SIZES = [10, 50, 250];
const alphabetical = new Intl.Collator('en', {numeric: true});

/** @type {Map<string, number>} How many locks share each name and place. */
const namesakes = new Map();
for (const {name, place} of report.locks) {
  namesakes.set(name + place, (namesakes.get(name + place) ?? 0) + 1);
}

/** @param {LockRow} lock With the start of its id, if another lock has its name. */
function distinctName(lock) {
  const shared = report.locks.some(other => other !== lock && other.name === lock.name);
  return shared ? `${lock.name} ${lock.id.slice(0, 6)}` : lock.name;
}

/** @param {LockRow} lock */
function lockCell(lock) {
  const parts = [
    lock.place !== UNKNOWN && lock.place,
    lock.kind !== 'mutex' && lock.kind,
    namesakes.get(lock.name + lock.place) !== 1 && lock.id.slice(0, 6),
  ];
  return [lockLink(lock), el('span', {class: 'place'}, parts.filter(Boolean).join(', '))];
}

/** @return {Column[]} */
function lockColumns() {
  const contention = (/** @type {LockRow} */ lock) => percentOf(lock.contended, lock.acquired);
  const {threads} = report.answer;
  /** @type {Column[]} */
  const projected = threads === undefined ? [] : [{
    heading: `Modelled at ${countText(threads)}`, minor: true,
    key: lock => lock.projected ?? null,
    cell: lock => percentText(lock.projected ?? null),
  }];
  return [
    {heading: 'Lock', text: true, key: lock => lock.name, cell: lockCell},
    {heading: 'Time lost', key: lock => lock.lost, cell: lostText},
    {
      heading: 'Contended', minor: true, key: contention,
      cell: lock => percentText(contention(lock)),
    },
    {
      heading: 'Acquired', minor: true, key: lock => lock.acquired,
      cell: lock => countText(lock.acquired),
    },
    {heading: 'Wait', minor: true, key: lock => lock.wait, cell: lock => durationText(lock.wait)},
    {
      heading: 'Hold', minor: true, key: lock => lock.hold,
      cell: lock => sampled(lock, durationText(lock.hold)),
    },
    {heading: 'Misses', minor: true, key: lock => lock.misses, cell: lock => lock.missesText},
    {
      heading: 'In sections', key: lock => lock.share,
      cell: lock => [sampled(lock, percentText(lock.share)), gauge(lock)],
    },
    ...projected,
    {
      heading: 'Advice', text: true, cell: badge,
      key: lock => ['rcl', 'replace', 'keep'].indexOf(lock.verdict),
    },
  ];
}

/** @param {Column} column */
function columnStyle({text, minor}) {
  return (text ? 'text' : 'number') + (minor ? ' minor' : '');
}

function lockTableNotes() {
  const {answer, locks, details, machine} = report;
  const detailed = Object.keys(details).length;
  return [
    note('Time lost is waiting, retrying, and the estimated cost of moving the lock between ' +
         'CPUs. In sections is waiting and holding, as a share of thread time. Its bar marks the ' +
         `thresholds of ${machine.name}, ${thresholdText(machine.lower)} and ` +
         `${thresholdText(machine.upper)}, which give the advice. Misses are cache misses per ` +
         'section. ~ marks an estimate, and ? is unknown.'),
    answer.threads !== undefined &&
        note(`The advice is for ${countOf(answer.threads, 'thread')}, by the model.`),
    unlistedNote(),
    detailed < locks.length &&
        note(`Stacks and charts are here for ${countOf(detailed, 'lock')}: those that lose ` +
             'the most time. `--lock ID` gives them for any other.'),
  ];
}

class LockTable {
  constructor() {
    this.columns = lockColumns();
    this.sorted = report.locks;
    this.matching = report.locks;
    this.first = 0;
    this.pageSize = PAGE_SIZES[0];
    this.current = '';
    /** @type {Map<LockRow, string>} Filled by the first search. */
    this.searchable = new Map();

    this.search = el('input', {
      type: 'search', 'aria-label': 'Search the locks', 'aria-keyshortcuts': '/',
      placeholder: 'Search name, file, id or advice  ( / )',
    });
    this.search.addEventListener('input', () => this.filter());
    this.headings = this.columns.map((column, index) => {
      const sort = el('button', {type: 'button'}, column.heading);
      sort.addEventListener('click', () => this.sortBy(index));
      return el('th', {scope: 'col', class: columnStyle(column)}, sort);
    });
    const falls = (/** @type {Column} */ {text, key}) => !text && report.locks.every((lock, i) =>
        (i === 0 ? key(lock) !== null : (key(report.locks[i - 1]) ?? -1) >= (key(lock) ?? -1)));
    const order = this.columns.findIndex(falls);
    this.headings[order]?.setAttribute('aria-sort', 'descending');
    this.body = el('tbody');
    this.status = el('span', {role: 'status'});
    this.previous = button('Previous', () => this.turn(-1));
    this.next = button('Next', () => this.turn(1));
    const size = choice('Rows', PAGE_SIZES.map(String), index => {
      this.pageSize = PAGE_SIZES[index];
      this.filter();
    });
    const rows = el('table', {}, el('thead', {}, el('tr', {}, this.headings)), this.body);
    this.node = section('locks', 'Locks',
        el('div', {class: 'card'},
           el('div', {class: 'controls'}, this.search, this.status,
              report.locks.length > this.pageSize && [size, this.previous, this.next]),
           scroller('Locks', rows),
           lockTableNotes()));
    this.draw();
  }

  /** @param {number} index What is unknown comes last in either direction. */
  sortBy(index) {
    const {key, text} = this.columns[index];
    const before = this.headings[index].getAttribute('aria-sort');
    const rising = before ? before === 'descending' : text;
    for (const heading of this.headings) heading.removeAttribute('aria-sort');
    this.headings[index].setAttribute('aria-sort', rising ? 'ascending' : 'descending');
    this.sorted = [...report.locks].sort((first, second) => {
      const [a, b] = [key(first), key(second)];
      if (a === null || b === null) return Number(a === null) - Number(b === null);
      const order = typeof a === 'string' ? alphabetical.compare(a, String(b)) : a - Number(b);
      return rising ? order : -order;
    });
    this.filter();
  }

  filter() {
    const words = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length > 0 && this.searchable.size === 0) {
      for (const lock of report.locks) {
        const more = report.details[lock.id];
        const parts = [lock.id, lock.name, lock.place, lock.kind, lock.advice, more?.fullName,
                       more?.source, more?.function];
        this.searchable.set(lock, parts.join(' ').toLowerCase());
      }
    }
    this.matching =
        this.sorted.filter(lock => words.every(word => this.searchable.get(lock)?.includes(word)));
    this.first = 0;
    this.draw();
  }

  /** @param {number} pages */
  turn(pages) {
    const first = this.first + pages * this.pageSize;
    if (first < 0 || first >= this.matching.length) return;
    this.first = first;
    this.draw();
  }

  /** @param {string} id The lock whose details are shown. */
  highlight(id) {
    this.current = id;
    for (const row of this.body.rows) row.classList.toggle('current', row.dataset.id === id);
  }

  draw() {
    const page = this.matching.slice(this.first, this.first + this.pageSize);
    const end = this.first + page.length;
    const cells = (/** @type {LockRow} */ lock) =>
        this.columns.map(column => el('td', {class: columnStyle(column)}, column.cell(lock)));
    this.body.replaceChildren(...page.map(lock => el('tr', {'data-id': lock.id}, cells(lock))));
    this.highlight(this.current);
    this.status.textContent = page.length === 0 ? 'No lock matches' :
        `${countText(this.first + 1)}–${countText(end)} of ${countText(this.matching.length)}`;
    // A button that was really disabled would drop the keyboard's focus.
    this.previous.setAttribute('aria-disabled', String(this.first === 0));
    this.next.setAttribute('aria-disabled', String(end === this.matching.length));
  }
}

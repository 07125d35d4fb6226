// Puts the page together, and shows the lock that the address names.

const firstLock = lockById.get(report.first ?? '');
const lockTable = report.locks.length > 0 && !report.answer.selected ? new LockTable() : null;
const panel = el('section', {id: 'details', 'aria-label': 'One lock'});

/** @param {LockRow} lock */
function showLock(lock) {
  panel.replaceChildren();
  fill(panel, {'data-id': lock.id}, lockPanel(lock));
  lockTable?.highlight(lock.id);
}

/** @param {string} hash */
function follow(hash) {
  const id = hash.slice(1).toLowerCase();
  if (!/^[0-9a-f]{16}$/.test(id)) return;
  const lock = lockById.get(id);
  if (lock) {
    showLock(lock);
  } else {
    panel.replaceChildren(el('h2', {tabindex: -1}, `This page has no lock ${id}`));
    lockTable?.highlight(id);
  }
  panel.querySelector('h2')?.focus({preventScroll: true});
  panel.scrollIntoView();
}

/** @type {[string, HTMLElement|false|undefined][]} */
const sections = [
  ['Findings', answerSection()],
  ['Timeline', timelineSection()],
  ['Locks', lockTable?.node],
  ['Details', lockById.size > 0 && panel],
  ['Servers', serversSection()],
  ['Idle', idleSection()],
  ['Machine', machineSection()],
  ['Run', runSection()],
];
if (firstLock) showLock(firstLock);
else panel.append(note('Choose a lock in the table to see its details.'));
document.title = `${report.run.program}: rclprof report`;
document.body.replaceChildren(
    el('header', {},
       el('p', {}, el('strong', {}, 'rclprof'), el('code', {}, report.run.command || UNKNOWN)),
       el('nav', {'aria-label': 'Sections'},
          sections.map(([name, node]) => node && el('a', {href: `#${node.id}`}, name)))),
    el('main', {}, sections.map(([, node]) => node)));

addEventListener('hashchange', () => follow(location.hash));
// A link to where the address already points changes nothing, and must still lead there.
addEventListener('click', ({target}) => {
  if (target instanceof HTMLAnchorElement && target.hash === location.hash) follow(target.hash);
});
addEventListener('keydown', event => {
  if (event.key !== '/' || event.ctrlKey || event.metaKey) return;
  if (!lockTable || event.target === lockTable.search) return;
  event.preventDefault();
  lockTable.search.focus();
});
follow(location.hash);

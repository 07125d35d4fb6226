// What the page opens on: which locks, why, and what to do.

const MOST_FINDINGS = 3;

/** The locks that most deserve a look: those with advice, then the hottest. */
function leadingLocks() {
  const weight = (/** @type {LockRow} */ lock) =>
      (lock.verdict === 'keep' ? 0 : 1000) + (lock.hot ? 200 : 0) + (lock.share ?? -1);
  const ranked = [...report.locks].sort((a, b) => weight(b) - weight(a));
  return ranked.filter((lock, i) => lock.hot || i === 0);
}

function headline() {
  const {changes, locks, selected} = report.answer;
  const lock = lockById.get(selected ?? '');
  if (lock) return `${lock.name}: ${lock.advice}`;
  if (locks === 0) return 'No locks were recorded';
  if (changes.length === 0) return 'Keep every lock: no change of algorithm would help';
  const moves = changes.filter(change => change.algorithm === 'rcl').map(change =>
      `move ${countOf(change.locks, 'lock')} to ${countOf(report.servers.length, 'RCL server')}`);
  const swaps = changes.filter(change => change.algorithm !== 'rcl').map(change =>
      `replace ${countOf(change.locks, 'lock')} with ${change.algorithm}`);
  const text = [...moves, ...swaps].join(', ');
  return text[0].toUpperCase() + text.slice(1);
}

function runSummary() {
  const {run, answer, machine} = report;
  const share = run.exact ? percentText(run.share) : estimate(percentText(run.share));
  return [
    answer.threads !== undefined &&
        el('strong', {}, `Advice for ${countOf(answer.threads, 'thread')}, by the model. `),
    `${countOf(run.threads, 'thread')} ran for ${durationText(run.duration)} and took `,
    countOf(answer.locks, 'lock'),
    run.share !== null && `, with ${share} of thread time in critical sections`,
    `. Thresholds for ${machine.name}: ${thresholdText(machine.lower)} and ` +
        `${thresholdText(machine.upper)}.`,
    run.merged.items.length > 0 ?
        ` Merged from ${countOf(run.merged.items.length + run.merged.more, 'run')}.` :
        run.exitStatus === null ? ' The program was still running.' :
        run.exitStatus !== 0 && ` The program ended with status ${run.exitStatus}.`,
  ];
}

function unlistedNote() {
  const [listed, all] = [report.locks.length, report.answer.locks];
  return listed < all &&
      note(`This page lists ${countText(listed)} of the profile's ${countOf(all, 'lock')}.`);
}

/** @param {LockRow} lock */
function finding(lock) {
  return el('article', {class: `card finding ${lock.verdict}`},
      el('div', {},
         el('p', {class: 'title'}, lockLink(lock), badge(lock),
            lock.place !== UNKNOWN && el('span', {class: 'place'}, lock.place)),
         el('p', {class: 'reason'}, prose(lock.reason))),
      labelledGauge(lock));
}

/** The text report's last lines: perhaps what was written, then "Next:" and a command. */
function nextStep() {
  const [, done = '', command = ''] = /^(.*\n|)Next:\s(.*)$/s.exec(report.answer.next) ?? [];
  // It was broken to fit a terminal. Here each command gets a line, which the browser wraps.
  const lines = command.trimEnd().replace(/ \\\n +&& /g, ' &&\n').replace(/ \\\n +/g, ' ');
  const text = el('pre', {}, shellWords(lines.replace(/\\\n/g, '')));
  const copy = button('Copy', async () => {
    getSelection()?.selectAllChildren(text);
    try {
      await navigator.clipboard.writeText(text.textContent ?? '');
      copy.textContent = 'Copied';
    } catch {
      copy.textContent = 'Selected';
    }
  });
  copy.setAttribute('aria-live', 'polite');
  return [done && note(done), el('div', {class: 'next'}, el('h2', {}, 'Next'), text, copy)];
}

/** @param {LockRow[]} leading */
function answerSection(leading) {
  const {warnings} = report.answer;
  const others = leading.length - MOST_FINDINGS;
  return el('section', {id: 'advice', 'aria-label': 'Advice'},
      el('h1', {}, headline()),
      el('p', {class: 'summary'}, runSummary()),
      leading.slice(0, MOST_FINDINGS).map(finding),
      others > 0 && note(`The table has ${countOf(others, 'more hot lock')}.`),
      leading.length === 0 && unlistedNote(),
      nextStep(),
      warnings.length > 0 && el('ul', {class: 'warnings', 'aria-label': 'Warnings'},
          warnings.map(warning => el('li', {}, el('strong', {}, 'Warning '), prose(warning)))));
}

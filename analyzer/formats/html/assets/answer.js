// What the page opens on: the findings, in the analyzer's words, and what to do next.

/** The others show their summary, and the rest on request. */
const FINDINGS_IN_FULL = 3;

function runFacts() {
  const {run, answer} = report;
  const merged = run.merged.items.length + run.merged.more;
  return facts('inline summary', [
    ['program', run.program],
    ['threads', countText(run.threads)],
    ['duration', durationText(run.duration)],
    ['locks', countText(answer.locks)],
    merged > 0 && ['merged runs', countText(merged)],
    run.exitStatus !== 0 && ['exit status', exitText(run.exitStatus)],
  ]);
}

function unlistedNote() {
  const [listed, all] = [report.locks.length, report.answer.locks];
  return listed < all &&
      note(`This page lists ${countText(listed)} of the profile's ${countOf(all, 'lock')}.`);
}

/** @param {Finding} finding */
function evidence({sites, detail, remedy, plan}) {
  return el('div', {class: 'evidence'},
      sites.length > 0 && el('div', {class: 'sites'}, sites.map(siteListing)),
      facts('explanation', [
        !!detail && ['Why', prose(detail)],
        !!remedy && ['What to change', prose(remedy)],
        !!plan && ['With a plan', prose(plan)],
      ]));
}

/**
 * @param {Finding} finding
 * @param {number} index
 */
function findingCard(finding, index) {
  return el('article', {class: 'card finding'},
      el('div', {class: 'lead'},
         el('h2', {}, `${finding.rank}. `, prose(finding.summary)),
         finding.lock && el('a', {href: `#${finding.lock}`}, 'Details of the lock')),
      index < FINDINGS_IN_FULL ? evidence(finding) :
                                 disclosure('Where, why and what to do', () => evidence(finding)));
}

/** The text report's last lines: perhaps what was written, then "Next:" and a step. */
function nextStep() {
  const [, done = '', command = ''] = /^(.*\n|)Next:\s(.*)$/s.exec(report.answer.next) ?? [];
  const box = (/** @type {Child[]} */ ...content) =>
      [done && note(done), el('div', {class: 'next'}, el('h2', {}, 'Next'), content)];
  if (!command.trimStart().startsWith('rclprof ')) return box(el('p', {}, prose(command.trim())));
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
  return box(text, copy);
}

/** The headline's figures as one bar. */
function budgetBar() {
  const parts = report.answer.budget.filter(({share}) => share !== null && share > 0);
  const part = (/** @type {BudgetPart} */ {key, words, share}) => {
    const node = el('span', {class: key, title: `${percentText(share)} ${words}`},
                    (share ?? 0) >= 8 && words);
    node.style.flexGrow = String(share);
    return node;
  };
  return parts.length > 0 && el('div', {class: 'budget', 'aria-hidden': 'true'}, parts.map(part));
}

function answerSection() {
  const {headline, findings, notes, warnings} = report.answer;
  return el('section', {id: 'findings', 'aria-label': 'Findings'},
      runFacts(),
      el('h1', {}, headline),
      budgetBar(),
      findings.map(findingCard),
      notes.map(text => el('p', {class: 'remark'}, prose(text))),
      findings.length > 0 && sourceNotes(),
      report.locks.length === 0 && unlistedNote(),
      nextStep(),
      warnings.length > 0 && el('ul', {class: 'warnings', 'aria-label': 'Warnings'},
          warnings.map(warning => el('li', {}, el('strong', {}, 'Warning '), prose(warning)))));
}

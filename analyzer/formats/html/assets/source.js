// Source text, with the time that was lost or caused beside each line.

/** @type {['caused'|'waited'|'retried', string][]} */
const LINE_TIMES = [
  ['caused', 'Others waited this long for sections that began at this line'],
  ['waited', 'Threads waited this long at this line'],
  ['retried', 'Threads spent this long between tries at this line'],
];

/** @param {SourceLine} line */
function lineTimes(line) {
  return LINE_TIMES.map(([role, title]) => {
    const time = line[role];
    return time !== undefined &&
        el('span', {class: role, title}, `${role} `, el('strong', {}, durationText(time)));
  });
}

/** @param {Site} site */
function siteListing({label, line: chosen, excerpt}) {
  const row = (/** @type {SourceLine} */ line) => {
    const times = lineTimes(line);
    const marked = chosen === undefined ? times.some(Boolean) : line.number === chosen;
    return el('div', {class: marked ? 'line marked' : 'line'},
        el('span', {class: 'line-number'}, String(line.number)),
        el('code', {'--indent': `${Math.max(line.text.search(/\S/), 0)}ch`}, line.text),
        times.some(Boolean) && el('span', {class: 'times'}, times));
  };
  return el('figure', {class: 'site'},
      el('figcaption', {title: excerpt?.file}, label),
      excerpt && el('div', {class: 'listing'}, excerpt.lines.map(row)));
}

/** Why source text may be missing anywhere on the page. */
function sourceNotes() {
  const {wanted, cut, changed} = report.source;
  return [
    !wanted && note('Source text was left out with `--no-source`.'),
    cut && note('To keep this file small, only the costliest locks have source text. `--lock ID` ' +
                'gives it for any other.'),
    changed && note(changed),
  ];
}

/** @param {LockDetails} details */
function sourceCard({sites, waiters, holders, retrying}) {
  const hasLines = waiters.items.length > 0 || holders.items.length > 0 || retrying > 0;
  return hasLines && report.source.wanted && card('source wide', 'Source, by time at each line',
      sites.length > 0 ? sites.map(siteListing) :
          note('No source text is here. It needs line numbers (`-g`), and the files where they ' +
               'were compiled.'),
      sites.length === 0 && sourceNotes());
}

// Everything that is known of one lock.

const COUNT_HEADINGS = ['#Wait', '#Hold', '#Acquired', '#Contended'];

/**
 * @param {LockRow} lock
 * @param {Counts} part
 */
function countCells(lock, part) {
  return [durationText(part.wait), sampled(lock, durationText(part.hold)),
          countText(part.acquired), countText(part.contended)];
}

/**
 * @param {LockRow} lock
 * @param {LockDetails=} details
 */
function keyFigures(lock, details) {
  const {threadTime} = report.answer;
  const share = percentOf(Math.min(lock.lost, threadTime), threadTime);
  const {retrying = 0, parked = 0} = details ?? {};
  const parts = [
    share !== null && `${percentText(share)} of thread time`,
    retrying > 0 && `${durationText(retrying)} retrying`,
    lock.estimated && `${durationText(lock.estimated)} estimated`,
  ];
  if (lock.precision) {
    return facts('tiles', [
      ['Time lost', lostText(lock), parts.filter(Boolean).join(', ')],
      ['Waits', countText(lock.contended)],
    ]);
  }
  return facts('tiles', [
    ['Time lost', lostText(lock), parts.filter(Boolean).join(', ')],
    ['Waiting', durationText(lock.wait), parked > 0 ? `${durationText(parked)} parked` : ''],
    ['Holding', sampled(lock, durationText(lock.hold))],
    ['Contended', percentText(percentOf(lock.contended, lock.acquired))],
    ['Acquired', countText(lock.acquired)],
    ['Misses per section', lock.missesText],
  ]);
}

/**
 * @param {LockRow} lock
 * @param {LockDetails} details
 */
function threadsCard(lock, {threads, readers, writers}) {
  const rows = threads.items.map(thread => [
    thread.name + (thread.count > 1 ? ` (${countOf(thread.count, 'thread')})` : '') +
        (thread.incidental ? ' *' : ''),
    String(thread.tid),
    [sampled(lock, percentText(thread.share)), meter(thread.share, lock.verdict)],
    ...countCells(lock, thread),
  ]);
  return card('threads wide', 'Threads',
      table('Threads', ['Thread', '#TID', '#In sections', ...COUNT_HEADINGS], rows),
      leftOut(threads, 'thread'),
      threads.items.some(thread => thread.incidental) &&
          note('* hardly uses the lock, so is left out of its share and its fairness.'),
      readers && writers && table('Sides', ['Side', ...COUNT_HEADINGS],
          [['Readers', ...countCells(lock, readers)], ['Writers', ...countCells(lock, writers)]]));
}

/** @param {LockDetails} details */
function fairnessCard({lwss, mttr, gini, rstddev}) {
  return card('fairness', 'Fairness', facts('list', [
    ['LWSS', lwss?.toFixed(1) ?? UNKNOWN, 'distinct threads in 1000 admissions'],
    ['MTTR', countText(mttr), 'median admissions until a thread is back'],
    ['Gini', gini?.toFixed(3) ?? UNKNOWN, '0 if all threads had equal turns'],
    ['RSTDDEV', rstddev?.toFixed(3) ?? UNKNOWN, 'deviation of their turns, over the mean'],
  ]));
}

/** @param {LockDetails} details */
function behaviourCard(details) {
  const share = (/** @type {?number} */ part) =>
      estimate(percentText(part === null ? null : 100 * part));
  return card('behaviour', 'Behaviour', facts('list', [
    details.blocks === null ? ['Holder blocks', UNKNOWN] : [
      'Holder blocks', details.blocks ? 'yes' : 'no',
      `sleep or I/O in ${share(details.blockingSections)} of sections and ` +
          `${share(details.blockingTime)} of hold time`,
    ],
    ['Changed thread', countOf(details.threadChanges, 'time')],
    ['Changed CPU', countOf(details.cpuChanges, 'time')],
    ['Failed attempts', countText(details.failed)],
    ['Condition waits', countText(details.conditionWaits)],
  ]));
}

/**
 * @param {LockRow} lock
 * @param {LockDetails} details
 */
function nestingCard(lock, {nestedIn, contains}) {
  const list = (/** @type {string} */ title, /** @type {typeof contains} */ others) =>
      others.items.length === 0 ? [] : [
        table(title, [title, '#Times'], others.items.map(other => [
          other.id === lock.id ? 'another of its instances' : lockLink(other),
          countText(other.count),
        ])),
        leftOut(others, 'lock'),
      ];
  const lists = [...list('Taken while holding', nestedIn), ...list('Held while taking', contains)];
  return card('nesting', 'Nesting', lists.length > 0 ? lists : note('No nesting was recorded.'));
}

/** @param {LockDetails} details */
function creationCard(details) {
  const frames = (/** @type {boolean} */ folded) => el('ol', {class: 'stack'},
      framesOf(details.createdAt, folded).map(frame =>
          el('li', {class: frame.system && 'system', title: `${frame.function}\n${frame.source}`},
             symbol(frame.name), ' ', el('span', {class: 'place'}, frame.place))));
  const own = frames(true);
  return card('creation', details.origin === 'first-use' ? 'First taken at' : 'Created at',
      details.createdAt.length > 0 ? own :
          note(details.origin === 'global' ? 'It is a global variable.' : 'No stack was recorded.'),
      own.children.length < details.createdAt.length &&
          disclosure("With the standard library's frames", () => frames(false)));
}

/**
 * @param {LockRow} lock
 * @param {LockDetails} details
 */
function instancesCard(lock, {instances, instanceCount}) {
  return instanceCount > 1 && instances.items.length > 0 && card('instances wide',
      `Instances: ${countText(instances.items.length)} of ${countText(instanceCount)}`,
      table('Instances', ['Address', ...COUNT_HEADINGS], instances.items.map(one =>
          [symbol(one.address + (one.partial ? ' *' : '')), ...countCells(lock, one)])),
      instances.items.some(one => one.partial) &&
          note('* counted only from its first contended acquisition on.'));
}

/**
 * @param {LockRow} lock
 * @param {LockDetails} details
 */
function detailCards(lock, details) {
  const {waiters, waitersWait, holders, holdersWait} = details;
  const blamed = percentOf(holdersWait, lock.wait) ?? 0;
  return el('div', {class: 'grid'},
      sourceCard(details),
      card('waiters', 'Waiters, by the time they waited',
           stacksChart('Flame graph of waiters', waiters, waitersWait, lock.wait, 'wait')),
      card('holders', 'Holders to blame, by the waiting they caused',
           stacksChart('Flame graph of holders', holders, holdersWait, holdersWait || lock.wait,
                       'section'),
           blamed > 0 && blamed < 99 &&
               note(`A holder is known for ${percentText(blamed)} of the waiting.`)),
      card('waits', 'Wait, when contended', histogramChart(details.waits, 'wait')),
      !lock.precision && card('holds', isExact(lock) ? 'Hold' : 'Hold, from samples',
           histogramChart(details.holds, 'section', text => sampled(lock, text))),
      card(lock.precision ? 'timeline' : 'timeline wide', 'Waiting over time',
           timelineChart(lock, details.timeline)),
      lock.precision ? threadsCard(lock, details) : [
        card('scaling wide',
             `Scaling: modelled with the costs of ${report.machine.costsOf}, not measured`,
             scalingChart(lock, details.scaling)),
        threadsCard(lock, details), fairnessCard(details), behaviourCard(details),
        nestingCard(lock, details), creationCard(details), instancesCard(lock, details),
      ]);
}

/**
 * @param {LockRow} lock
 * @param {LockDetails=} details
 */
function identity(lock, details) {
  return facts('inline identity', [
    ['id', el('a', {class: 'symbol', href: `#${lock.id}`}, lock.id)],
    ['kind', [details?.exemption, lock.kind].filter(Boolean).join(' ')],
    !!details && !lock.precision && ['instances', countText(details.instanceCount)],
    !!details && ['id from', details.origin],
    lock.place !== UNKNOWN && ['where', details?.source ?? lock.place],
    !!details && report.run.processes.items.length > 1 && ['processes', details.processes],
    !!details?.fullName && details.fullName !== lock.name && ['in full', details.fullName],
  ]);
}

/** @param {LockRow} lock */
function lockPanel(lock) {
  const details = report.details[lock.id];
  return [
    el('h2', {class: 'title', tabindex: -1}, symbol(lock.name), badge(lock)),
    identity(lock, details),
    keyFigures(lock, details),
    el('div', {class: `card verdict ${lock.verdict}`},
       el('p', {class: 'reason'}, prose(lock.reason)), !lock.precision && labelledGauge(lock)),
    details ? detailCards(lock, details) :
              note("To keep this file small, this lock's stacks and charts are left out. Add " +
                   `\`--lock ${lock.id}\` to the report's command for them.`),
  ];
}

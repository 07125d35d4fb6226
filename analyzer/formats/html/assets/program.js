// What concerns the program as a whole: its servers, its idle waits and the run.

function serversSection() {
  return report.servers.length > 0 && section('servers', 'Server placement',
      el('div', {class: 'card'},
         table('Servers', ['Server', 'CPU', '#Busy, modelled', 'Locks'],
               report.servers.map((server, index) => [
                 String(index),
                 String(server.cpu ?? 'auto'),
                 [percentText(server.busy), meter(server.busy, 'rcl')],
                 el('span', {class: 'names'}, server.locks.items.map(lockLink),
                    server.locks.more > 0 && `and ${countText(server.locks.more)} more`),
               ])),
         note('A server runs the sections of its locks, and takes a CPU from the program. With ' +
              'auto, `rclprof apply` chooses which.')));
}

function idleSection() {
  const {items} = report.idleWaits;
  return items.length > 0 && section('idle', 'Idle waits',
      el('div', {class: 'card'},
         table('Idle waits', ['Kind', 'Where', '#Waits', '#Time'], items.map(wait => [
           wait.kind, symbol(wait.place), countText(wait.count), durationText(wait.wait),
         ])),
         note('Waiting for work or for other threads is not contention, and counts in no share.'),
         leftOut(report.idleWaits, 'place'),
         disclosure('Flame graph',
                    () => new FlameGraph('Flame graph of idle waits', items, []).node)));
}

function runSection() {
  const {run} = report;
  const unseen = run.unseenBlocking === null ? null : 100 * run.unseenBlocking;
  return section('run', 'The run', el('div', {class: 'card'},
      facts('list', [
        ['Command', el('code', {}, shellWords(run.command || UNKNOWN))],
        ['Host', `${run.host || UNKNOWN}, ${run.cpus > 0 ? countOf(run.cpus, 'CPU') : '? CPUs'}`],
        ['Started', run.startedAt || UNKNOWN],
        ['Exit status', exitText(run.exitStatus)],
        ['In sections', run.exact ? percentText(run.share) : estimate(percentText(run.share)),
         'of thread time, waiting for or holding any lock'],
        ['Hold times', run.exact ? 'exact' :
             run.focus ? `sampled, but exact for ${run.focus}` : 'sampled'],
        ['Cache misses', run.missesEvent ? `counted by PAPI (${run.missesEvent}), unless marked ~` :
                                           'not counted; those marked ~ are estimated from timing'],
        ['Unseen blocking', estimate(percentText(unseen)), 'of thread time, on raw futexes'],
      ]),
      run.merged.items.length > 0 && [
        table('Merged runs',
              ['Merged from', 'Started', '#Duration', '#Threads', '#CPUs', '#Exit status'],
              run.merged.items.map(one => [
                one.host || UNKNOWN, one.startedAt || UNKNOWN, durationText(one.duration),
                countText(one.threads), countText(one.cpus || null), exitText(one.exitStatus),
              ])),
        leftOut(run.merged, 'run'),
      ],
      run.processes.items.length > 1 && [
        table('Processes', ['Process', '#PID', 'Command'], run.processes.items.map(one =>
            [one.name, String(one.pid), el('span', {class: 'symbol'}, one.command)])),
        leftOut(run.processes, 'process'),
      ]));
}

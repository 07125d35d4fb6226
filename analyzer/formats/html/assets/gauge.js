// Shares of time as bars from 0 to 100%.

/** @param {number} percent */
function along(percent) {
  return `${Math.min(Math.max(percent, 0), 100)}%`;
}

/**
 * @param {?number} percent An unknown share is hatched, so that it does not pass for 0.
 * @param {string} style
 * @param {...(Child|Child[])} marks
 */
function meter(percent, style, ...marks) {
  return el('span', {class: `meter ${percent === null ? 'unknown' : style}`},
            percent !== null && el('span', {class: 'level', '--at': along(percent)}), ...marks);
}

/** @param {LockRow} lock Its share of thread time against the machine's two thresholds. */
function gauge(lock) {
  const {lower, upper} = report.machine;
  const label = `${percentText(lock.share)} of thread time` +
      (lock.projected === undefined ? '' : `, ${percentText(lock.projected)} by the model`) +
      `; thresholds ${thresholdText(lower)} and ${thresholdText(upper)}`;
  const ticks = [lower, upper].map(at => at !== null && el('span', {class: 'tick', '--at': along(at)}));
  const projected =
      lock.projected !== undefined && el('span', {class: 'projected', '--at': along(lock.projected)});
  return fill(meter(lock.share, lock.verdict, ticks, projected),
              {role: 'img', 'aria-label': label, title: label}, []);
}

/** @param {LockRow} lock */
function labelledGauge(lock) {
  const {lower, upper} = report.machine;
  const names = [`lower ${thresholdText(lower)}`, `upper ${thresholdText(upper)}`];
  const places = [lower ?? 100, upper ?? 100];
  const crowded = places[1] - places[0] < 30;
  const labels = crowded ? [el('span', {'--at': along((places[0] + places[1]) / 2)}, names.join(', '))] :
                           names.map((name, i) => el('span', {'--at': along(places[i])}, name));
  const projected = lock.projected !== undefined &&
      el('span', {}, `◇ ${percentText(lock.projected)} modelled`);
  return el('div', {class: 'gauge'},
      el('p', {},
         el('span', {}, el('strong', {}, sampled(lock, percentText(lock.share))), ' of thread time'),
         projected),
      gauge(lock),
      el('div', {class: 'scale', 'aria-hidden': 'true'}, labels));
}

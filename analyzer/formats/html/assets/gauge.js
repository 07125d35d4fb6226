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
  const mark = (/** @type {string} */ style, /** @type {?number} */ at) =>
      at !== null && el('span', {class: style, '--at': along(at)});
  const marks =
      [mark('tick', lower), mark('tick', upper), mark('projected', lock.projected ?? null)];
  return fill(meter(lock.share, lock.verdict, marks),
              {role: 'img', 'aria-label': label, title: label}, []);
}

/** @param {LockRow} lock */
function labelledGauge(lock) {
  const {lower, upper} = report.machine;
  const names = [`lower ${thresholdText(lower)}`, `upper ${thresholdText(upper)}`];
  const places = [lower ?? 100, upper ?? 100];
  // A label that is shifted by its own position stays within the gauge, however long it is.
  const label = (/** @type {string} */ name, /** @type {number} */ at, centred = false) =>
      el('span', {'--at': along(at), '--shift': `-${along(centred ? 50 : at)}`}, name);
  const labels = places[1] - places[0] < 35 ?
      label(names.join(', '), (places[0] + places[1]) / 2) :
      places.map((at, i) => label(names[i], at, at >= 12 && at <= 88));
  const projected = lock.projected !== undefined &&
      el('span', {}, `◇ ${percentText(lock.projected)} modelled`);
  const share = el('strong', {}, sampled(lock, percentText(lock.share)));
  return el('div', {class: 'gauge'},
      el('p', {}, el('span', {}, share, ' of thread time'), projected),
      gauge(lock),
      el('div', {class: 'scale', 'aria-hidden': 'true'}, labels));
}

// Figures as people read them, rounded as in analyzer/wording/wording.cpp.

const UNKNOWN = '?';
const thousands = new Intl.NumberFormat('en-US', {maximumFractionDigits: 0});

/** @param {?number} count */
function countText(count) {
  return count === null ? UNKNOWN : thousands.format(count);
}

/**
 * @param {number} count
 * @param {string} noun
 */
function countOf(count, noun) {
  return `${countText(count)} ${noun}${count === 1 ? '' : noun.endsWith('s') ? 'es' : 's'}`;
}

/** @param {?number} ns */
function durationText(ns) {
  if (ns === null) return UNKNOWN;
  let [value, unit] = [ns, 0];
  for (; value >= 999.5 && unit < 3; ++unit) value /= 1000;
  const decimals = unit === 0 || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
  return `${value.toFixed(decimals)} ${['ns', 'µs', 'ms', 's'][unit]}`;
}

/** @param {number} ns A round figure, as on an axis. */
function roundDurationText(ns) {
  return ns === 0 ? '0' : durationText(ns).replace(/(\.\d*?)0+ /, '$1 ').replace('. ', ' ');
}

/** @param {?number} percent */
function percentText(percent) {
  if (percent === null) return UNKNOWN;
  return percent > 0 && percent < 0.05 ? '<0.1%' : `${percent.toFixed(1)}%`;
}

/**
 * @param {?number} part
 * @param {?number} whole
 */
function percentOf(part, whole) {
  return part !== null && whole !== null && whole > 0 ? 100 * part / whole : null;
}

/** @param {?number} percent */
function thresholdText(percent) {
  return percent === null ? 'never' : `${+percent.toPrecision(6)}%`;
}

/** @param {?number} factor Null where a remedy cannot be applied. */
function factorText(factor) {
  return factor === null ? 'n/a' : `${factor.toFixed(1)}×`;
}

/** @param {string} text */
function estimate(text) {
  return text === UNKNOWN || text.startsWith('<') ? text : `~${text}`;
}

/** @param {LockName} lock Whether all of its sections were timed. */
function isExact(lock) {
  return report.run.exact || report.run.focus === lock.id;
}

/**
 * Marks a figure that rests on hold times, if those are from samples.
 * @param {LockName} lock
 * @param {string} text
 */
function sampled(lock, text) {
  return isExact(lock) ? text : estimate(text);
}

/** @param {LockRow} lock */
function lostText({lost, estimated, precision}) {
  if (precision === 'lower-bound') return `>${durationText(lost)}`;
  return estimated || precision === 'estimate' ? estimate(durationText(lost)) : durationText(lost);
}

/** @param {?number} status */
function exitText(status) {
  return status === null ? 'still running' : String(status);
}

// The machine whose thresholds gave the advice, and the curves that they were measured from.

/**
 * @param {Curve[]} curves Of one number of cache lines.
 * @param {Map<string, string>} styles Of the algorithms that stand out.
 */
function calibrationChart(curves, styles) {
  const points = curves.flatMap(curve => curve.points);
  const times = points.flatMap(point => [point.least, point.section, point.most]);
  const plot = new Plot('Time per section, by the delay between sections',
                        logAxis(points.map(point => point.delay)),
                        logAxis(times, 9));
  const others = curves.filter(curve => !styles.has(curve.algorithm));
  const chosen = curves.filter(curve => styles.has(curve.algorithm));
  for (const {algorithm, points: own} of [...others, ...chosen]) {
    const style = styles.get(algorithm);
    if (style) own.forEach(point => plot.range(style, point.delay, point.least, point.most));
    plot.line(style ?? 'other', own.map(({delay, section: time}) => ({
      x: delay,
      y: time,
      hint: `${algorithm}: ${durationText(time)} at a delay of ${durationText(delay)}`,
    })));
  }
  /** @type {[string, string][]} */
  const names = chosen.map(({algorithm}) => [styles.get(algorithm) ?? '', algorithm]);
  if (others.length > 0) names.push(['other', countOf(others.length, 'other')]);
  return [
    legend(names),
    plot.node,
    el('p', {class: 'axes'}, 'Time per section, by the delay between sections. Lower is better. ' +
       'Points are medians, and upright lines span the runs.'),
    figures(['Algorithm', '#Delay', '#Median', '#Least', '#Most', '#In sections'], () =>
        curves.flatMap(curve => curve.points.map(({delay, section: time, least, most, share}) => [
          curve.algorithm, ...[delay, time, least, most].map(durationText), percentText(share),
        ]))),
  ];
}

function calibrationCard() {
  const {name, replacement} = report.machine;
  const curves = report.machine.curves.filter(curve => curve.points.length > 0);
  if (curves.length === 0) {
    return card('calibration', 'Calibration curves',
        note(`The file of ${name} has no curves. ` +
             '`rclprof calibrate` measures them on your machine.'));
  }
  const usual = new Map([['posix', 'posix'], [replacement, 'replace'], ['rcl', 'rcl']]);
  const sizes = [...new Set(curves.map(curve => curve.lines))].sort((a, b) => a - b);
  const others = [...new Set(curves.map(curve => curve.algorithm))].filter(one => !usual.has(one));
  let [lines, picked] = [sizes[0], ''];
  const chart = el('div');
  const draw = () => chart.replaceChildren(...calibrationChart(
      curves.filter(curve => curve.lines === lines), new Map([...usual, [picked, 'picked']])));
  draw();
  return card('calibration', 'Calibration curves',
      el('div', {class: 'controls'},
         choice('Sections of', sizes.map(size => countOf(size, 'cache line')), index => {
           lines = sizes[index];
           draw();
         }),
         others.length > 0 && choice('Also show', ['none', ...others], index => {
           picked = others[index - 1] ?? '';
           draw();
         })),
      chart);
}

function machineSection() {
  const {machine} = report;
  const locality = machine.locality.map(step =>
      `${countOf(step.misses, 'miss')} from ${thresholdText(step.floor)}`);
  return section('machine', `Machine: ${machine.name}`,
      el('div', {class: machine.curves.length > 0 ? 'grid uneven' : 'grid'},
         card('thresholds', 'Thresholds', facts('list', [
           ['Lower', thresholdText(machine.lower),
            `for ${machine.replacement} to beat the POSIX lock`],
           ['Upper', thresholdText(machine.upper), 'for RCL to beat the other algorithms'],
           ['Locality', locality.join(', or ') || 'never',
            'for RCL to pay through fewer cache misses'],
           ['Threads', countText(machine.threads), machine.description],
           machine.measuredAt ? ['Calibrated', machine.measuredAt] :
                                ['Source', machine.source || UNKNOWN],
         ])),
         calibrationCard()));
}

// The charts of one lock, each as the content of a card.

const MOST_TIMELINE_BARS = 128;
const WORTHWHILE_GAIN = 1.1;

/**
 * @param {string} label
 * @param {Capped<WeightedStack>} stacks
 * @param {number} recorded The waiting of all its stacks.
 * @param {number} whole The waiting that the graph should add up to.
 * @param {string} counted The noun for what a stack's count counts.
 */
function stacksChart(label, stacks, recorded, whole, counted) {
  if (recorded === 0) return [note(whole > 0 ? 'No stack was recorded.' : 'Nobody waited.')];
  const shown = stacks.items.reduce((sum, {wait}) => sum + wait, 0);
  // Less than this is rounding: each thread's figure for each stack is in whole nanoseconds.
  const unrecorded = whole - recorded > whole / 10000 ? whole - recorded : 0;
  const graph = new FlameGraph(label, stacks.items, [
    [`[${countOf(stacks.more, 'lighter stack')}]`, stacks.more > 0 ? recorded - shown : 0],
    ['[no stack]', unrecorded],
  ], counted);
  return [graph.node, leftOut(stacks, 'stack')];
}

/**
 * One bar for each power of two, so that on a logarithmic axis heights compare.
 * @param {Bucket[]} buckets
 */
function doublings(buckets) {
  /** @type {Map<number, Bucket>} */
  const bars = new Map();
  for (const [low, high, count] of buckets) {
    const start = 2 ** Math.floor(Math.log2(low));
    const end = Math.max(2 * start, high);
    bars.set(start, [start, end, count + (bars.get(start)?.[2] ?? 0)]);
  }
  return [...bars.values()];
}

/**
 * @param {?Histogram} histogram
 * @param {string} noun What was timed.
 * @param {(text: string) => string} counted Marks a count, if it is scaled up from samples.
 */
function histogramChart(histogram, noun, counted = text => text) {
  if (!histogram) return [note(`No ${noun} was timed.`)];
  const {p50, p99, max} = histogram;
  const bars = doublings(histogram.buckets);
  const total = bars.reduce((sum, bar) => sum + bar[2], 0);
  const shares = bars.map(bar => percentOf(bar[2], total) ?? 0);
  const plot = new Plot(`Histogram of ${countOf(total, noun)}`,
                        logAxis([max, ...bars.flatMap(([low, high]) => [low, high])]),
                        linearAxis(Math.max(...shares), share => `${share}%`));
  const rows = bars.map(([low, high, count], i) =>
      [durationText(low), durationText(high), counted(countText(count)), percentText(shares[i])]);
  bars.forEach(([low, high, count], i) => plot.bar(low, high, shares[i],
      `${rows[i][0]} to ${rows[i][1]}: ${counted(countOf(count, noun))}`));
  const crowded = plot.x.at(max) - plot.x.at(p99) < 12;
  plot.mark(p50, 'p50', 'before');
  plot.mark(p99, crowded ? '' : 'p99', 'after');
  plot.mark(max, crowded ? 'p99, max' : 'max', 'after');
  return [
    facts('inline', [
      ['p50', estimate(durationText(p50))],
      ['p99', estimate(durationText(p99))],
      ['max', durationText(max)],
      ['of', counted(countOf(total, noun))],
    ]),
    plot.node,
    figures(['#From', '#To', '#Count', '#Share'], () => rows),
  ];
}

/**
 * @param {LockRow} lock
 * @param {number[]} timeline
 */
function timelineChart(lock, timeline) {
  if (timeline.length === 0 || report.run.timelineStep === 0) {
    return [note(lock.wait > 0 ? 'No timeline was recorded for this lock.' : 'Nobody waited.')];
  }
  const joined = Math.ceil(timeline.length / MOST_TIMELINE_BARS);
  const step = joined * report.run.timelineStep;
  const waits = Array.from({length: Math.ceil(timeline.length / joined)},
      (_, i) => timeline.slice(i * joined, (i + 1) * joined).reduce((a, b) => a + b));
  const peak = Math.max(...waits);
  const plot = new Plot(
      'Waiting over time',
      linearAxis(Math.max(waits.length * step, report.run.duration), roundDurationText, false),
      linearAxis(peak, roundDurationText));
  const rows = waits.map((wait, i) => [durationText(i * step), durationText(wait)]);
  waits.forEach((wait, i) =>
      plot.bar(i * step, (i + 1) * step, wait, `From ${rows[i][0]}: ${rows[i][1]} of waiting`));
  return [
    facts('inline', [
      ['summed over threads, for each', durationText(step)],
      ['peak', durationText(peak)],
    ]),
    plot.node,
    figures(['#From', '#Waiting'], () => rows),
  ];
}

/** @param {number[]=} range */
function gainText(range) {
  return range ? [...new Set(range.map(factorText))].join(' to ') : 'cannot be applied';
}

/**
 * How the curve stands to the rest of the page, which rests on other figures.
 * @param {LockRow} lock
 * @param {Scaling} scaling
 * @param {number} threads At the curve's end.
 */
function scalingNotes(lock, scaling, threads) {
  const {answer, machine, run} = report;
  const gain = lock.verdict === 'rcl' ? scaling.rclGain : scaling.replaceGain;
  const doubted = scaling.remedies && lock.verdict !== 'keep' && gain &&
      (gain[0] + gain[1]) / 2 < WORTHWHILE_GAIN;
  return [
    note(`The model gives each of up to ${countOf(threads, 'thread')} a CPU of ` +
         `${machine.costsOf}. The run had ${countOf(run.threads, 'thread')}` +
         (run.cpus > 0 ? ` on ${countOf(run.cpus, 'CPU')}. ` : '. ') +
         (answer.threads ? 'The time lost is that of the run. ' :
              'The findings and the advice are for that run, so their gains differ from these; ' +
              `\`--threads ${threads}\` advises for that many. `) +
         (scaling.remedies ? "A gain is throughput over the POSIX lock's." :
              "Other algorithms are not drawn: the model does not cover this lock's problem.")),
    doubted && note('The thresholds advise a change, but the model expects little or no gain ' +
                    'from it. Time it before you rely on it.'),
  ];
}

/**
 * @param {LockRow} lock
 * @param {?Scaling} scaling
 */
function scalingChart(lock, scaling) {
  if (!scaling?.curve.length) return [note('Too little is known of this lock to model it.')];
  const {curve, replacement, saturation, remedies} = scaling;
  const last = curve[curve.length - 1];
  /** @type {['posix'|'replace'|'rcl', string][]} */
  const all = [['posix', 'POSIX']];
  if (remedies) all.push(['replace', replacement], ['rcl', 'RCL']);
  const series = all.filter(([key]) => last[key] !== null);
  const plot = new Plot(
      'Modelled speed-up over one thread', linearAxis(last.threads, countText, false),
      linearAxis(Math.max(...curve.flatMap(point => series.map(([key]) => point[key] ?? 0))),
                 factor => `${countText(factor)}×`));
  for (const [key, name] of series) {
    plot.line(key, curve.flatMap(({threads: x, [key]: y}) =>
        y === null ? [] : {x, y, hint: `${name}, ${countOf(x, 'thread')}: ${factorText(y)}`}));
  }
  if (report.run.threads < last.threads) plot.mark(report.run.threads, 'the run', 'after');
  const threads = countOf(last.threads, 'thread');
  return [
    el('div', {class: 'beside'},
       el('div', {}, legend(series), plot.node,
          el('p', {class: 'axes'}, 'Speed-up over one thread, by threads, each with a CPU')),
       facts('list', [
         ['Saturates at', saturation === null ? 'never' : countOf(saturation, 'thread')],
         [`In sections at ${threads}`, percentText(last.share)],
         remedies && [`Gain from ${replacement} at ${threads}`, gainText(scaling.replaceGain)],
         remedies && [`Gain from RCL at ${threads}`, gainText(scaling.rclGain)],
       ])),
    ...scalingNotes(lock, scaling, last.threads),
    figures(['#Threads', '#In sections', ...all.map(([, name]) => `#${name}`)], () => curve.map(
        point => [countText(point.threads), percentText(point.share),
                  ...all.map(([key]) => factorText(point[key]))])),
  ];
}

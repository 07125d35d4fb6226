#include "commands/calibrate/crossover.hpp"

#include <algorithm>
#include <cmath>

#include "support/statistics.hpp"

namespace rclprof::calibration {
namespace {

constexpr double kClearGain = 1.1;
constexpr double kClearShareOfPairs = 0.8;
constexpr int kLeastClearWins = 2;
/// A change must gain this much to be worth making.
constexpr double kMargin = 1.05;
/// No point counts for more than this, so that one wild figure cannot decide.
constexpr double kCap = 1.5;
/// About what noise adds to a threshold's worth, so that a lead of this much proves little.
constexpr double kDoubt = 0.1;
constexpr std::size_t kMaxSteps = 4;

double edge(const Duel& duel) { return std::log(std::clamp(duel.gain, 1 / kCap, kCap) / kMargin); }

/// What choosing the challenger is worth in the duels that reach `step`. 0 without evidence.
double worth(const std::vector<Duel>& duels, const Machine::Locality::Step& step) {
  double sum = 0;
  int clear = 0;
  for (const Duel& duel : duels) {
    if (duel.misses < step.misses_per_cs || duel.percent < step.floor_percent) continue;
    sum += edge(duel);
    clear += duel.clear ? 1 : 0;
  }
  return clear >= kLeastClearWins ? sum : 0;
}

double crossing(const Duel& below, const Duel& above) {
  if (edge(below) >= 0 || edge(above) <= 0) return above.percent;
  return std::lerp(below.percent, above.percent, edge(below) / (edge(below) - edge(above)));
}

}  // namespace

Duel duel_of(const Runs& holder_ns, const Runs& challenger_ns, double percent, double misses) {
  double won = 0;
  for (const double holder : holder_ns) {
    for (const double challenger : challenger_ns) won += challenger < holder ? 1 : 0;
  }
  const double gain = median(holder_ns) / median(challenger_ns);
  const auto pairs = static_cast<double>(holder_ns.size() * challenger_ns.size());
  return {percent, misses, gain, gain >= kClearGain && won >= kClearShareOfPairs * pairs};
}

double crossover_percent(std::vector<Duel> duels) {
  std::sort(duels.begin(), duels.end(), [](auto& a, auto& b) { return a.percent < b.percent; });
  double best = 0;
  for (const Duel& duel : duels) best = std::max(best, worth(duels, {0, duel.percent}));
  if (best == 0) return kNever;
  double sum = 0;
  double weights = 0;
  for (std::size_t i = 0; i < duels.size(); ++i) {
    const double value = worth(duels, {0, duels[i].percent});
    if (value <= 0 || (i > 0 && duels[i - 1].percent == duels[i].percent)) continue;
    const double weight = std::exp((value - best) / kDoubt);
    sum += weight * (i == 0 ? duels[i].percent : crossing(duels[i - 1], duels[i]));
    weights += weight;
  }
  return std::round(sum / weights);
}

std::vector<Machine::Locality::Step> locality_steps(std::vector<Duel> duels) {
  using Step = Machine::Locality::Step;
  std::vector<Step> steps;
  const auto covers = [](const Step& a, const Step& b) {
    return a.misses_per_cs <= b.misses_per_cs && a.floor_percent <= b.floor_percent;
  };
  while (steps.size() < kMaxSteps) {
    // Both figures come from points that were won, so no step reaches into the unmeasured.
    std::optional<Step> best;
    for (const Duel& a : duels) {
      for (const Duel& b : duels) {
        const Step step{std::floor(a.misses), std::floor(b.percent)};
        if (edge(a) <= 0 || edge(b) <= 0 || a.misses > b.misses || b.percent > a.percent) continue;
        if (worth(duels, step) > (best ? worth(duels, *best) : 0)) best = step;
      }
    }
    if (!best) break;
    const Step found = *best;
    std::erase_if(duels, [&](const Duel& d) { return covers(found, {d.misses, d.percent}); });
    std::erase_if(steps, [&](const Step& step) { return covers(found, step); });
    steps.push_back(found);
  }
  std::sort(steps.begin(), steps.end(),
            [](auto& a, auto& b) { return a.misses_per_cs < b.misses_per_cs; });
  return steps;
}

}  // namespace rclprof::calibration

#include "analyzer/model/projection.hpp"

#include <algorithm>

namespace rclprof {
namespace {

/// So many locks are solved together. The others are held back by them, but hold back nobody.
constexpr std::size_t kBottlenecks = 16;
constexpr double kDoubt = 2;
constexpr double kLeastThinkShare = 0.01;

/// The fewest threads that would ask more of the lock than it can serve.
std::optional<int> saturation(const LockModel& model) {
  const auto saturated = [&](int threads) {
    const Station at = model.station(threads);
    const double users = model.users(threads);
    return users > 1 && at.crowd * users / (users - 1) >= at.think + model.hold_ns(threads);
  };
  int least = 1;
  int most = kMaxProjectedThreads;
  if (!saturated(most)) return std::nullopt;
  while (most - least > 1) {
    const int middle = (least + most) / 2;
    (saturated(middle) ? most : least) = middle;
  }
  return most;
}

/// 1, 2, 3, 4, 6, 8, 12 and so on, then `last`.
std::vector<int> thread_counts(int last) {
  std::vector<int> counts;
  for (int power = 1; power < last; power *= 2) {
    counts.push_back(power);
    if (power > 1 && power + power / 2 < last) counts.push_back(power + power / 2);
  }
  counts.push_back(last);
  return counts;
}

}  // namespace

Projector::Projector(std::vector<Entry> entries, int threads, int cpus)
    : entries_(std::move(entries)), threads_(threads), cpus_(cpus) {
  std::vector<std::pair<double, const LockModel*>> ranked;
  for (const Entry& entry : entries_) {
    if (!entry.model || !entry.model->common()) continue;
    const Station at = entry.model->station(threads);
    const double weight = std::max(at.alone + at.crowd, entry.model->measured_response_ns());
    ranked.emplace_back(-weight / entry.model->measured_cycle_ns(), &*entry.model);
  }
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min(ranked.size(), kBottlenecks));
  for (const auto& [weight, model] : ranked) bottlenecks_.push_back(model);
  for (const int count : thread_counts(threads)) scales_.push_back({count, slowdown(count)});
}

double Projector::slowdown(double threads, const LockModel* changed, const Station& to) const {
  std::vector<Station> stations;
  double least = 0;
  for (const LockModel* model : bottlenecks_) {
    stations.push_back(model == changed ? to : model->station(threads));
    least = std::max(least, stations.back().crowd / model->measured_cycle_ns());
  }
  return root_above(least, [&](double guess) {
    double total = 1;
    for (std::size_t i = 0; i < stations.size(); ++i) {
      const LockModel& model = *bottlenecks_[i];
      const double cycle = model.measured_cycle_ns();
      const double growth =
          stations[i].response_within(guess * cycle) - model.measured_response_ns();
      // What an inner lock gains or loses is part of the outer one's time already.
      total += (1 - model.guarded()) * growth / cycle;
    }
    return std::max(total, kLeastThinkShare) - guess;
  });
}

Projector::Outcome Projector::outcome(const LockModel& model, const Scale& scale, Verdict remedy,
                                      double doubt) const {
  Station at = model.station(scale.threads, remedy, doubt);
  if (std::ranges::find(bottlenecks_, &model) != bottlenecks_.end()) {
    const double cycle =
        model.measured_cycle_ns() *
        (remedy == Verdict::kKeep ? scale.slowdown : slowdown(scale.threads, &model, at));
    return {std::min(at.response_within(cycle), cycle), cycle};
  }
  if (model.common()) {
    at.think = std::max(at.think + (scale.slowdown - 1) * model.measured_cycle_ns(),
                        kLeastThinkShare * at.think);
  }
  const double response = at.response();
  return {response, response + at.think};
}

std::optional<double> Projector::rate(const Entry& entry, const Scale& scale, Verdict remedy,
                                      double doubt) const {
  if (!entry.model || (remedy != Verdict::kKeep && !replaceable(*entry.lock))) return std::nullopt;
  Scale running = scale;
  if (remedy == Verdict::kRcl) {
    if (blocks(*entry.lock).value_or(false) || cpus_ < 2) return std::nullopt;
    running.threads = std::min(scale.threads, cpus_ - 1);  // the server takes a CPU
  }
  return running.threads / outcome(*entry.model, running, remedy, doubt).cycle_ns;
}

std::optional<Projection> Projector::project(std::size_t index) const {
  const Entry& entry = entries_[index];
  if (!entry.model) return std::nullopt;
  const LockModel& model = *entry.model;
  const Scale& scale = scales_.back();
  const Outcome posix = outcome(model, scale);
  const auto gain = [&](Verdict remedy) -> std::optional<Projection::Gain> {
    const std::optional<double> low = rate(entry, scale, remedy, kDoubt);
    const std::optional<double> high = rate(entry, scale, remedy, 1 / kDoubt);
    if (!low || !high) return std::nullopt;
    const double before = threads_ / posix.cycle_ns;
    return Projection::Gain{*low / before, *high / before};
  };
  const double waiting = std::max(1 - model.unhindered_ns(threads_) / posix.response_ns, 0.0);
  return Projection{
      .pressure = {.threads = threads_,
                   .cs_percent = 100 * posix.response_ns / posix.cycle_ns,
                   .wait_percent = 100 * waiting,
                   .load = model.users(threads_) * model.hold_ns(threads_) / posix.cycle_ns,
                   .shared = model.shared()},
      .saturation_threads = saturation(model),
      .replace_gain = gain(Verdict::kReplace),
      .rcl_gain = gain(Verdict::kRcl)};
}

std::vector<ScalingPoint> Projector::curve(std::size_t index) const {
  const Entry& entry = entries_[index];
  if (!entry.model) return {};
  const double one_thread_ns = outcome(*entry.model, scales_.front()).cycle_ns;
  std::vector<ScalingPoint> points;
  for (const Scale& scale : scales_) {
    const auto speedup = [&](Verdict remedy) {
      const std::optional<double> sections = rate(entry, scale, remedy);
      return sections ? std::optional(*sections * one_thread_ns) : std::nullopt;
    };
    const Outcome posix = outcome(*entry.model, scale);
    points.push_back({scale.threads, 100 * posix.response_ns / posix.cycle_ns,
                      scale.threads * one_thread_ns / posix.cycle_ns, speedup(Verdict::kReplace),
                      speedup(Verdict::kRcl)});
  }
  return points;
}

}  // namespace rclprof

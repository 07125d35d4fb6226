// Where each thread's time went. Three sources overlap: the recorder times waits, the kernel counts
// time on a CPU and time queued for one, also within those waits, and rclprof glimpses the other
// sleeps. The first two are exact, so the glimpses mostly just divide what they leave.

#include <algorithm>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

/// At most this share of an idle wait goes on the calls that begin and end it.
constexpr double kAwakeShareOfIdle = 0.1;

/// In nanoseconds.
struct TimeSources {
  double lifetime = 0;
  double lock_waits = 0;
  double idle_waits = 0;
  double sleeps = 0;     // the part of `idle_waits` that may lie between a lock's retries
  double busy_idle = 0;  // the part of `idle_waits` that was spent awake, with nothing to do
  double retries = 0;

  double clocked = 0;  // see recording::Thread
  double cpu = 0;
  double watched = 0;  // see recording::Schedule
  double ran = 0;
  double queued = 0;

  struct Glimpsed {
    double idle = 0;
    double io = 0;
    double other = 0;  // for a lock, or unexplained
    double sum() const { return idle + io + other; }
  } glimpsed;

  std::optional<double> time_on_cpu() const {
    const bool clocked_throughout = clocked > 0 && std::abs(clocked - lifetime) <= lifetime / 10;
    if (!clocked_throughout && watched > 0) return std::min(ran / watched, 1.0) * lifetime;
    return clocked > 0 ? std::optional(std::min(cpu / clocked, 1.0) * lifetime) : std::nullopt;
  }
};

std::vector<TimeSources> gather_sources(Collection& collection) {
  const Profile& profile = collection.profile;
  std::vector<TimeSources> all(profile.threads.size());
  const auto ns = [&](Ticks ticks) { return static_cast<double>(collection.nanoseconds(ticks)); };
  const auto figure = [](std::uint64_t value) { return static_cast<double>(bounded(value)); };
  for (const auto& [reference, slot] : collection.threads) {
    const auto& record = *collection.recording.find<recording::Thread>(reference);
    all[slot.index].lifetime = figure(profile.threads[slot.index].lifetime_ns);
    all[slot.index].clocked = ns(record.clocked);
    all[slot.index].cpu = figure(record.cpu_ns);
  }
  for (const auto& [reference, row] : collection.usages) {
    if (collection.hidden_sites.contains(row.record->site)) continue;
    all[row.thread->index].lock_waits += figure(row.figures.wait_ns);
    all[row.thread->index].retries += figure(row.figures.retry_ns.value_or(0));
  }
  collection.for_each_hidden_usage(
      [&](const recording::Usage&, const ThreadSlot& thread, const HiddenSite& site, Ticks wait) {
        TimeSources& sources = all[thread.index];
        const bool idle = site.verdict == HiddenSite::kIdle || site.verdict == HiddenSite::kAsleep;
        if (site.record->kind >= recording::Kind::kParked) {
          (idle ? sources.glimpsed.idle : sources.glimpsed.other) += ns(wait);
        } else if (site.verdict != HiddenSite::kIgnored) {
          (idle ? sources.idle_waits : sources.lock_waits) +=
              ns(wait);  // an unexplained one gets no share either
        }
        if (site.verdict == HiddenSite::kAsleep) sources.sleeps += ns(wait);
        if (idle && site.record->kind >= recording::Kind::kYield &&
            site.record->kind <= recording::Kind::kBusyWait &&
            site.record->kind != recording::Kind::kSleep)
          sources.busy_idle += ns(wait);
      });
  collection.recording.for_each<recording::Schedule>(
      [&](Reference, const recording::Schedule& record) {
        const auto slot = collection.threads.find(record.thread);
        if (slot == collection.threads.end()) return;
        TimeSources& sources = all[slot->second.index];
        sources.watched = figure(record.watched);
        sources.ran = figure(record.ran);
        sources.queued = figure(record.queued);
        sources.glimpsed.idle += figure(record.idle);
        sources.glimpsed.io += figure(record.in_io);
      });
  return all;
}

/// `whole` has the sums of all threads, which stand in for one that was too brief to be watched.
void divide(const TimeSources& own, const TimeSources& whole, double stolen_per_run,
            Thread& thread) {
  const auto store = [](double ns) { return static_cast<std::uint64_t>(std::max(ns, 0.0)); };
  const double waits = std::min(own.lock_waits + own.retries, own.lifetime);
  const double idle =
      std::min(own.idle_waits - std::min(own.sleeps, own.retries), own.lifetime - waits);
  thread.idle_ns = store(idle);
  const std::optional<double> on_cpu = own.time_on_cpu();
  if (!on_cpu) return;

  const double queued = own.watched > 0 ? own.queued / own.watched * own.lifetime
                                        : *on_cpu * whole.queued / std::max(whole.ran, 1.0);
  const double no_cpu = std::min(queued + *on_cpu * stolen_per_run, own.lifetime - *on_cpu);
  const double rest = own.lifetime - waits - idle;
  // The thread slept for at least what the kernel's figures leave. It slept for more if some of its
  // time awake lay inside the waits.
  const double least_asleep = std::max(rest - *on_cpu - no_cpu, 0.0);
  const double glimpsed = own.watched > 0 ? own.glimpsed.sum() / own.watched * own.lifetime : 0;
  const double asleep =
      std::min({std::clamp(glimpsed, least_asleep,
                           least_asleep + waits + own.busy_idle + idle * kAwakeShareOfIdle),
                rest, own.lifetime - *on_cpu - no_cpu});
  const double awake = rest - asleep;
  const double running = awake * *on_cpu / std::max(*on_cpu + no_cpu, 1.0);
  // A thread that has been woken from an idle wait is no longer idle, but may lack a CPU.
  // One that spins or yields while idle is queued by its own choice.
  const double sleepy = std::max(idle - own.busy_idle, 0.0);
  const double woken =
      std::clamp((no_cpu - (awake - running)) * sleepy / std::max(waits + idle, 1.0), 0.0,
                 own.busy_idle > idle / 10 ? 0 : sleepy);
  const TimeSources::Glimpsed& sorts = own.glimpsed.sum() > 0 ? own.glimpsed : whole.glimpsed;
  const double per_glimpse = asleep / std::max(sorts.sum(), 1.0);
  thread.running_ns = store(running);
  thread.no_cpu_ns = store(awake - running + woken);
  thread.idle_ns = store(idle - woken + sorts.idle * per_glimpse);
  thread.io_ns = store(sorts.io * per_glimpse);
}

}  // namespace

void collect_budgets(Collection& collection) {
  Profile& profile = collection.profile;
  double stolen_per_run = 0;
  collection.recording.for_each<recording::Host>([&](Reference, const recording::Host& host) {
    const auto share = [](std::uint64_t part, std::uint64_t whole) {
      return std::min(
          static_cast<double>(part) / static_cast<double>(std::max<std::uint64_t>(whole, 1)), 1.0);
    };
    if (host.busy != 0) {
      stolen_per_run = static_cast<double>(bounded(host.stolen)) / static_cast<double>(host.busy);
      profile.stolen = share(bounded(host.stolen), bounded(host.stolen) + bounded(host.busy));
    }
    if (host.quota_millicpus == 0) return;
    profile.cpu_quota = static_cast<double>(host.quota_millicpus) / 1000;
    profile.throttled = share(host.throttled_periods, host.periods);
  });
  const std::vector<TimeSources> all = gather_sources(collection);
  TimeSources whole;
  for (const TimeSources& sources : all) {
    whole.ran += sources.ran;
    whole.queued += sources.queued;
    whole.glimpsed = {whole.glimpsed.idle + sources.glimpsed.idle,
                      whole.glimpsed.io + sources.glimpsed.io,
                      whole.glimpsed.other + sources.glimpsed.other};
  }
  for (std::size_t index = 0; index < all.size(); ++index)
    divide(all[index], whole, stolen_per_run, profile.threads[index]);
}

}  // namespace rclprof::collection

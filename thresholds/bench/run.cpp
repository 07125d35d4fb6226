#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cmath>
#include <system_error>
#include <thread>

#include "runtime/server/cpus.hpp"
#include "support/error.hpp"
#include "thresholds/bench/workloads.hpp"

namespace rclprof::bench {
namespace {

/// The working set is averaged over windows of this many operations, as in "Malthusian Locks".
constexpr std::uint64_t kWindow = 1000;

/// Counts values in buckets that are at most an eighth as wide as their values.
class Tally {
 public:
  void add(std::uint64_t value) {
    const auto shift = static_cast<unsigned>(std::bit_width(value >> 4));
    ++counts_[shift * 8 + (value >> shift)];
    max_ = std::max(max_, value);
  }

  void add(const Tally& other) {
    for (std::size_t i = 0; i < counts_.size(); ++i) counts_[i] += other.counts_[i];
    max_ = std::max(max_, other.max_);
  }

  Histogram scaled_by(double scale) const {
    const auto scaled = [=](double value) { return static_cast<std::uint64_t>(value * scale); };
    const auto bound = [&](int i) { return scaled(i < 16 ? i : std::ldexp(8 + i % 8, i / 8 - 1)); };
    Histogram histogram{.max = scaled(static_cast<double>(max_))};
    for (int i = 0; i < std::ssize(counts_); ++i) {
      if (counts_[i] == 0) continue;
      histogram.buckets.push_back({bound(i), std::max(bound(i + 1), bound(i) + 1), counts_[i]});
    }
    return histogram;
  }

 private:
  std::array<std::uint64_t, 62 * 8> counts_{};
  std::uint64_t max_ = 0;
};

/// Only its own thread writes to it, and only during its delay.
struct alignas(2 * rcl::kCacheLine) Record {
  std::uint64_t all_operations = 0;  // the rest are of the measured part
  std::uint64_t operations = 0;
  std::uint64_t first_place = 0;
  std::uint64_t last_place = 0;
  std::uint64_t windows = 0;  // in which it had the lock
  Tally latency;
  Tally reacquire;

  void add(std::uint64_t place, rcl::Ticks took) {
    latency.add(took);
    if (operations++ == 0) first_place = place;
    if (operations > 1) reacquire.add(place - last_place);
    if (operations == 1 || place / kWindow != last_place / kWindow) ++windows;
    last_place = place;
  }
};

enum class Phase : std::uint32_t { kReady, kWarmingUp, kMeasuring, kOver };

struct Instant {
  static double seconds_on(clockid_t clock) {
    timespec time{};
    clock_gettime(clock, &time);
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
  }

  double cpu_seconds = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
  double seconds = seconds_on(CLOCK_MONOTONIC);
  rcl::Ticks ticks = rcl::ticks();
};

/// A short run could be over before the scheduler has spread the threads. They do not stay pinned.
void start_on_a_cpu_in_turn(int thread) {
  const cpu_set_t cpus = rcl::own_cpus();
  int cpu = 0;
  for (int skip = thread % CPU_COUNT(&cpus); !CPU_ISSET(cpu, &cpus) || skip-- > 0;) ++cpu;
  if (rcl::pin_self(cpu)) rcl::system_call(SYS_sched_setaffinity, 0, sizeof(cpus), &cpus);
}

class Run {
 public:
  Run(const Point& point, Load& load) : point_(point), load_(load), records_(point.threads) {}
  ~Run() { finish(); }

  Result perform() {
    try {
      for (int i = 0; i < point_.threads; ++i) threads_.emplace_back(&Run::work, this, i);
      for (int i = 0; i < load_.helpers(); ++i) threads_.emplace_back(&Load::help, &load_);
    } catch (const std::system_error& error) {
      throw Error("cannot start " + std::to_string(point_.threads) + " threads: " + error.what() +
                  ". Ask for fewer.");
    }
    enter(Phase::kWarmingUp);
    while (started_ < point_.threads) std::this_thread::sleep_for(std::chrono::microseconds(200));
    std::this_thread::sleep_for(std::chrono::microseconds(point_.duration) / 10);
    const Instant start;
    enter(Phase::kMeasuring);
    std::this_thread::sleep_for(point_.duration);
    enter(Phase::kOver);
    const Instant end;
    finish();
    return summarise(start, end);
  }

 private:
  void enter(Phase phase) {
    if (phase_.exchange(phase) == Phase::kReady) phase_.notify_all();
  }

  void finish() {
    if (threads_.empty()) return;
    enter(Phase::kOver);
    load_.stop();
    threads_.clear();
  }

  void work(int thread) {
    Record& record = records_[thread];
    phase_.wait(Phase::kReady);
    start_on_a_cpu_in_turn(thread);
    ++started_;
    for (Phase phase = Phase::kWarmingUp; phase != Phase::kOver;) {
      const rcl::Ticks called = rcl::ticks();
      const std::uint64_t place = load_.operate(thread);
      const rcl::Ticks returned = rcl::fenced_ticks();
      if (place == 0) return;
      ++record.all_operations;
      phase = phase_.load(std::memory_order_relaxed);
      if (phase == Phase::kMeasuring) record.add(place, rcl::elapsed(called, returned));
      load_.rest(thread, returned);
    }
  }

  Result summarise(const Instant& start, const Instant& end) const {
    Record all{.first_place = UINT64_MAX};
    std::vector<ThreadGroup> turns;
    for (const Record& record : records_) {
      all.all_operations += record.all_operations;
      all.operations += record.operations;
      if (record.operations > 0) all.first_place = std::min(all.first_place, record.first_place);
      all.last_place = std::max(all.last_place, record.last_place);
      all.windows += record.windows;
      all.latency.add(record.latency);
      all.reacquire.add(record.reacquire);
      turns.push_back({static_cast<double>(record.operations), 1});
    }
    if (all.all_operations != load_.operations()) {
      throw Error(point_.algorithm + " lost updates, so it is not a lock. Please report this.");
    }
    Result result{all.operations, end.seconds - start.seconds, end.cpu_seconds - start.cpu_seconds};
    result.latency_ns =
        all.latency.scaled_by(result.seconds * 1e9 / static_cast<double>(end.ticks - start.ticks));
    result.fairness = long_term_fairness(turns);
    if (!load_.is_ordered()) return result;
    result.fairness.mttr = quantile(all.reacquire.scaled_by(1), 0.5);
    if (all.operations >= kWindow) {
      const std::uint64_t windows = all.last_place / kWindow - all.first_place / kWindow + 1;
      result.fairness.lwss = static_cast<double>(all.windows) / static_cast<double>(windows);
    }
    return result;
  }

  const Point& point_;
  Load& load_;
  std::vector<Record> records_;
  std::vector<std::jthread> threads_;
  std::atomic<int> started_ = 0;
  std::atomic<Phase> phase_ = Phase::kReady;
};

Result run_load(const Point& point, Load& load, Lock& lock) {
  Result result = Run(point, load).perform();
  result.delegated_share = lock.delegated_share();
  return result;
}

}  // namespace

Result run(const Point& point) {
  if (point.workload == Workload::kReadWrite) {
    const std::unique_ptr<Lock> lock = make_reader_writer_lock(point.algorithm);
    return run_load(point, *make_read_write_load(point, *lock), *lock);
  }
  const std::unique_ptr<Monitor> monitor = make_monitor(point.algorithm);
  return run_load(point, *make_load(point, *monitor), *monitor);
}

Result run_micro(const Point& point, Lock& lock) {
  return run_load(point, *make_micro_load(point, lock), lock);
}

}  // namespace rclprof::bench

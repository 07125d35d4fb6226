#include "profiler/run/time_base.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <ctime>
#include <fstream>
#include <string>

namespace rclprof {
namespace {

using rcl::Ticks;

struct Instant {
  Ticks ticks;
  std::uint64_t ns;
};

/// Both clocks at once: the closest of a few tries, in case one is interrupted.
Instant now() {
  Instant best{};
  Ticks best_gap = ~Ticks{0};
  for (int attempt = 0; attempt < 5; ++attempt) {
    timespec time{};
    const Ticks before = rcl::fenced_ticks();
    clock_gettime(CLOCK_MONOTONIC, &time);
    const Ticks gap = rcl::fenced_ticks() - before;
    if (gap >= best_gap) continue;
    best_gap = gap;
    best = {before + gap / 2,
            static_cast<std::uint64_t>(time.tv_sec * 1'000'000'000 + time.tv_nsec)};
  }
  return best;
}

double rate(Instant from, Instant to) {
  return static_cast<double>(to.ticks - from.ticks) / static_cast<double>(to.ns - from.ns);
}

/// The mean of the middle of many tries: some counters advance in steps as long as a read.
Ticks read_cost() {
  std::array<Ticks, 400> costs{};
  for (Ticks& cost : costs) {
    const Ticks before = rcl::fenced_ticks();
    cost = rcl::fenced_ticks() - before;
  }
  std::ranges::sort(costs);
  Ticks sum = 0;
  for (std::size_t i = 20; i < 380; ++i) sum += costs[i];
  return (sum + 180) / 360;
}

}  // namespace

void start_time_base(rcl::recording::Header& header) {
  const Instant first = now();
  header.read_cost = read_cost();
  Instant last = now();
  while (last.ns - first.ns < 200'000) last = now();
  header.ticks_per_microsecond = static_cast<std::uint64_t>(std::lround(rate(first, last) * 1000));
  header.started = last.ticks;
  header.started_monotonic_ns = last.ns;
  header.started_unix_seconds = std::time(nullptr);
}

double ticks_per_ns(const rcl::recording::Header& header) {
  const double first =
      static_cast<double>(std::clamp<std::uint64_t>(header.ticks_per_microsecond, 1, 100'000)) /
      1000;
  const double whole = rate({header.started, header.started_monotonic_ns}, now());
  return std::abs(whole - first) < first / 100 ? whole : first;  // they part over a suspend
}

bool has_steady_ticks() {
  std::ifstream cpuinfo("/proc/cpuinfo");
  for (std::string line; std::getline(cpuinfo, line);) {
    if (line.starts_with("flags"))
      return line.find(std::string(" ") + rcl::arch::kSteadyTimerFlag) != std::string::npos;
  }
  return false;
}

}  // namespace rclprof

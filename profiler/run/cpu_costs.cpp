#include "profiler/run/cpu_costs.hpp"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <mutex>
#include <numeric>
#include <random>
#include <thread>
#include <vector>

#include "in_target/system/clock.hpp"
#include "in_target/system/kernel.hpp"
#include "launcher/own_filters.hpp"
#include "runtime/server/cpus.hpp"
#include "support/statistics.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kLines = 16;
constexpr int kTurns = 300;
constexpr std::chrono::milliseconds kPatience{40};

/// Each on a page of its own, at an offset of its own, so that nothing prefetches it.
struct Line {
  Line* next;
  std::uint64_t value;
};

using Clock = std::chrono::steady_clock;

double ns_since(Clock::time_point start) {
  return std::chrono::duration<double, std::nano>(Clock::now() - start).count();
}

/// The first CPU, and the middle one of those on other cores.
std::optional<std::pair<int, int>> choose_cpus(const rcl::CpuLayout& layout) {
  const cpu_set_t allowed = rcl::own_cpus();
  std::vector<int> cpus;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed) &&
        (cpus.empty() || layout.core_of(cpu) != layout.core_of(cpus.front()))) {
      cpus.push_back(cpu);
    }
  }
  if (cpus.size() < 2) return {};
  return std::pair(cpus.front(), cpus[cpus.size() / 2]);
}

Line* link_lines(std::vector<char>& memory) {
  std::vector<std::size_t> order(kLines);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::minstd_rand());
  const std::uintptr_t base = rcl::round_up(rcl::address_of(memory.data()), rcl::kPage);
  Line* first = nullptr;
  for (const std::size_t index : order) {
    auto* line = reinterpret_cast<Line*>(base + index * (2 * rcl::kPage + 3 * rcl::kCacheLine));
    *line = {first, 0};
    first = line;
  }
  return first;
}

double time_chase(Line* first) {
  const rcl::Ticks start = rcl::fenced_ticks();
  for (volatile Line* line = first; line != nullptr; line = line->next) {
    line->value = line->value + 1;
  }
  return static_cast<double>(rcl::fenced_ticks() - start);
}

}  // namespace

std::optional<double> measure_transfer_ns(double ticks_per_ns, std::pair<int, int> cpus) {
  if (!survives_call(SYS_sched_setaffinity)) return {};
  std::vector<char> memory((2 * kLines + 3) * rcl::kPage);
  Line* first = link_lines(memory);
  alignas(2 * rcl::kCacheLine) std::atomic<int> turn{0};
  std::vector<double> extras[2];
  const auto deadline = Clock::now() + kPatience;
  const auto play = [&](int side, int cpu) {
    if (!rcl::pin_self(cpu)) return;
    extras[side].reserve(kTurns);
    for (int mine = side; mine < kTurns; mine += 2) {
      for (int spins = 1; turn.load(std::memory_order_acquire) != mine; ++spins) {
        if (spins % 20'000 != 0) continue;
        if (Clock::now() > deadline) return;
        std::this_thread::yield();
      }
      const double remote = time_chase(first);
      std::atomic_thread_fence(std::memory_order_seq_cst);
      extras[side].push_back(remote - time_chase(first));
      turn.store(mine + 1, std::memory_order_release);
    }
  };
  {
    const std::jthread one(play, 0, cpus.first);
    const std::jthread other(play, 1, cpus.second);
  }
  std::vector<double>& all = extras[0];
  all.insert(all.end(), extras[1].begin(), extras[1].end());
  if (all.size() < 16) return {};
  std::ranges::sort(all);
  return all[all.size() / 2] / kLines / ticks_per_ns;
}

std::optional<double> measure_wake_ns(std::pair<int, int> cpus) {
  if (!survives_call(SYS_sched_setaffinity)) return {};
  constexpr std::uint32_t kWakes = 40;
  rcl::FutexWord called = 0;
  std::atomic<std::uint32_t> answered = 0;
  Clock::time_point call;  // `called` publishes it, and `answered` frees it
  std::vector<double> times;
  const auto deadline = Clock::now() + kPatience;
  std::atomic<bool> pinned = true;
  {
    const std::jthread sleeper([&] {
      if (!rcl::pin_self(cpus.second)) pinned = false;
      for (std::uint32_t turn = 0; turn < kWakes; answered = turn) {
        while (called == turn) rcl::futex_wait(called, turn);
        times.push_back(ns_since(call));
        turn = Clock::now() < deadline ? turn + 1 : kWakes;
      }
    });
    const std::jthread waker([&] {
      if (!rcl::pin_self(cpus.first)) pinned = false;
      for (std::uint32_t turn = 1; answered < kWakes; ++turn) {
        for (const auto asleep = Clock::now() + std::chrono::microseconds(20);
             Clock::now() < asleep;)
          rcl::relax_cpu();
        call = Clock::now();
        called = turn;
        rcl::futex_wake(called);
        while (answered < turn) rcl::yield_cpu();
      }
    });
  }
  return pinned && times.size() >= kWakes / 4 ? std::optional(median(times)) : std::nullopt;
}

double measure_pair_ns() {
  constexpr int kPairs = 20'000;
  double ns = 0;
  std::thread([&] {
    std::mutex mutex;
    const Clock::time_point start = Clock::now();
    for (int i = 0; i < kPairs; ++i) {
      const std::lock_guard guard(mutex);
    }
    ns = ns_since(start) / kPairs;
  }).join();
  return ns;
}

CpuCosts measure_cpu_costs(double ticks_per_ns, const rcl::CpuLayout& layout) {
  CpuCosts costs{.pair_ns = measure_pair_ns()};
  if (const auto cpus = choose_cpus(layout)) {
    const std::optional<double> ns = measure_transfer_ns(ticks_per_ns, *cpus);
    if (ns >= 2) costs.transfer_ns = ns;  // two virtual CPUs may be one core
    costs.wake_ns = measure_wake_ns(*cpus);
  }
  return costs;
}

}  // namespace rclprof

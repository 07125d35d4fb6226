#include "profiler/run/transfer_cost.hpp"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <fstream>
#include <numeric>
#include <random>
#include <thread>
#include <vector>

#include "in_target/system/clock.hpp"
#include "in_target/system/kernel.hpp"
#include "launcher/own_filters.hpp"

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

std::string core_of(int cpu) {
  std::string siblings = std::to_string(cpu);
  std::ifstream("/sys/devices/system/cpu/cpu" + siblings + "/topology/thread_siblings_list") >>
      siblings;
  return siblings;
}

/// The first CPU, and the middle one of those on other cores.
std::optional<std::pair<int, int>> choose_cpus() {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof(allowed), &allowed) != 0) return {};
  std::vector<int> cpus;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed) && (cpus.empty() || core_of(cpu) != core_of(cpus.front()))) {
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
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  const auto play = [&](int side, int cpu) {
    cpu_set_t only{};
    CPU_SET(cpu, &only);
    if (sched_setaffinity(0, sizeof(only), &only) != 0) return;
    extras[side].reserve(kTurns);
    for (int mine = side; mine < kTurns; mine += 2) {
      for (int spins = 1; turn.load(std::memory_order_acquire) != mine; ++spins) {
        if (spins % 20'000 != 0) continue;
        if (std::chrono::steady_clock::now() > deadline) return;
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

std::optional<double> measure_transfer_ns(double ticks_per_ns) {
  const auto cpus = choose_cpus();
  const std::optional<double> ns = cpus ? measure_transfer_ns(ticks_per_ns, *cpus) : std::nullopt;
  return ns >= 2 ? ns : std::nullopt;  // two virtual CPUs may be one core
}

}  // namespace rclprof

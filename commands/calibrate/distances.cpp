#include "commands/calibrate/distances.hpp"

#include <hwloc.h>

#include <chrono>
#include <memory>
#include <mutex>
#include <thread>

#include "runtime/server/cpus.hpp"
#include "support/error.hpp"
#include "support/statistics.hpp"
#include "support/text/text.hpp"

namespace rclprof::calibration {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

double ns_since(Clock::time_point start) {
  return std::chrono::duration<double, std::nano>(Clock::now() - start).count();
}

void restrict_to_own_cpus(hwloc_topology_t tree) {
  const std::unique_ptr<hwloc_bitmap_s, void (*)(hwloc_bitmap_t)> own(hwloc_bitmap_alloc(),
                                                                      hwloc_bitmap_free);
  if (hwloc_get_cpubind(tree, own.get(), HWLOC_CPUBIND_THREAD) == 0) {
    hwloc_topology_restrict(tree, own.get(), HWLOC_RESTRICT_FLAG_REMOVE_CPULESS);
  }
}

}  // namespace

Layout find_layout(const std::string& synthetic) {
  hwloc_topology_t tree = nullptr;
  const bool started = hwloc_topology_init(&tree) == 0;
  const std::unique_ptr<hwloc_topology, void (*)(hwloc_topology_t)> owner(tree,
                                                                          hwloc_topology_destroy);
  if (!started ||
      (!synthetic.empty() && hwloc_topology_set_synthetic(tree, synthetic.c_str()) != 0) ||
      hwloc_topology_load(tree) != 0) {
    throw Error("hwloc cannot tell how this machine's CPUs are arranged.");
  }
  if (synthetic.empty()) restrict_to_own_cpus(tree);

  Layout layout{.numa_nodes = hwloc_get_nbobjs_by_type(tree, HWLOC_OBJ_NUMANODE)};
  std::string text(1 << 16, '\0');
  const int length = hwloc_topology_export_synthetic(tree, text.data(), text.size(), 0);
  if (length > 0 && length < std::ssize(text)) layout.synthetic = text.substr(0, length);

  const hwloc_obj* first = hwloc_get_obj_by_type(tree, HWLOC_OBJ_PU, 0);
  for (const hwloc_obj* inner = first; inner->parent != nullptr; inner = inner->parent) {
    const hwloc_obj* group = inner->parent;
    if (hwloc_bitmap_isequal(group->cpuset, inner->cpuset) != 0) continue;
    int other = hwloc_bitmap_first(group->cpuset);
    while (hwloc_bitmap_isset(inner->cpuset, other) != 0) {
      other = hwloc_bitmap_next(group->cpuset, other);
    }
    layout.distances.push_back({lower_case(hwloc_obj_type_string(group->type)),
                                hwloc_bitmap_weight(group->cpuset),
                                {static_cast<int>(first->os_index), other}});
  }
  return layout;
}

std::optional<double> measure_wake_ns(std::pair<int, int> cpus) {
  constexpr std::uint32_t kWakes = 40;
  rcl::FutexWord called = 0;
  std::atomic<std::uint32_t> answered = 0;
  Clock::time_point call;  // `called` publishes it, and `answered` frees it
  Runs times;
  std::atomic<bool> pinned = true;
  {
    const std::jthread sleeper([&] {
      if (!rcl::pin_self(cpus.second)) pinned = false;
      for (std::uint32_t turn = 0; turn < kWakes; answered = ++turn) {
        while (called == turn) rcl::futex_wait(called, turn);
        times.push_back(ns_since(call));
      }
    });
    const std::jthread waker([&] {
      if (!rcl::pin_self(cpus.first)) pinned = false;
      for (std::uint32_t turn = 1; turn <= kWakes; ++turn) {
        for (const auto asleep = Clock::now() + 20us; Clock::now() < asleep;) rcl::relax_cpu();
        call = Clock::now();
        called = turn;
        rcl::futex_wake(called);
        while (answered != turn) rcl::yield_cpu();
      }
    });
  }
  return pinned ? std::optional(median(times)) : std::nullopt;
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

}  // namespace rclprof::calibration

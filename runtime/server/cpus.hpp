#pragma once

// Which CPU each server gets, and how clients keep off it.

#include <sched.h>

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>

#include "in_target/system/cpu_layout.hpp"
#include "in_target/system/kernel.hpp"
#include "runtime/algorithm.hpp"

namespace rcl {

inline constexpr int kAutoCpu = -1;

inline cpu_set_t own_cpus() {
  cpu_set_t cpus{};
  system_call(SYS_sched_getaffinity, 0, sizeof(cpus), &cpus);
  return cpus;
}

/// A plan's servers, fitted to the CPUs that a process may use.
struct Fitting {
  std::uint32_t servers = 0;               // 0 if no CPU can be spared
  int cpu[kMaxServers] = {};               // of each of those
  std::uint32_t leader[kMaxServers] = {};  // the planned server whose id each one takes
  std::uint32_t fitted[kMaxServers] = {};  // which of them stands in for each planned server
  bool changed = false;                    // whether the plan asked for something else
  cpu_set_t reserved{};  // the CPUs that clients keep off: the servers', and their siblings

  /// Whether another server has the same CPU, so that this one should yield rather than spin.
  bool is_crowded(std::uint32_t server) const {
    return std::count(cpu, cpu + servers, cpu[server]) > 1;
  }
};

/// How many of `cpus` can be kept busy under a `quota`, which is in thousandths of a CPU, or 0.
constexpr int usable_cpus(int cpus, std::uint32_t quota) {
  return quota == 0 ? cpus : std::min(cpus, std::max(static_cast<int>(quota / 1000), 1));
}

/// The best of `cpus` for a server, or -1: on the fastest kind of core, and then on the highest,
/// since interrupts favour the lowest.
inline int best_cpu(const cpu_set_t& cpus, const CpuLayout& layout) {
  const auto merit = [&](int cpu) {
    return std::pair(-layout.slowness_of(cpu), layout.core_of(cpu));
  };
  int best = -1;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &cpus) && (best < 0 || merit(cpu) >= merit(best))) best = cpu;
  }
  return best;
}

inline cpu_set_t cpus_without(cpu_set_t cpus, const cpu_set_t& others) {
  cpu_set_t both;
  CPU_AND(&both, &cpus, &others);
  CPU_XOR(&cpus, &cpus, &both);
  return cpus;
}

/// At least one usable CPU is left to the clients. A server gets a whole core, unless the plan
/// names CPUs of one core or the clients would have no other. Planned servers that find none are
/// merged into the others.
inline Fitting fit_servers(std::span<const int> wanted, const cpu_set_t& allowed,
                           const CpuLayout& layout, std::uint32_t quota = 0) {
  Fitting fitting;
  cpu_set_t taken{};
  cpu_set_t spare = allowed;  // on cores without a server
  const auto has_room = [&] {
    return CPU_COUNT(&taken) + 1 < usable_cpus(CPU_COUNT(&allowed), quota);
  };
  bool placed[kMaxServers] = {};
  const auto place = [&](std::uint32_t planned, int cpu) {
    CPU_SET(cpu, &taken);
    spare = cpus_without(spare, layout.core_with(cpu, allowed));
    placed[planned] = true;
    fitting.cpu[fitting.servers] = cpu;
    fitting.leader[fitting.servers] = planned;
    fitting.fitted[planned] = fitting.servers++;
  };
  for (std::uint32_t planned = 0; planned < wanted.size(); ++planned) {
    const int cpu = wanted[planned];
    if (cpu < 0 || cpu >= CPU_SETSIZE || !CPU_ISSET(cpu, &allowed)) continue;
    if (has_room() || CPU_ISSET(cpu, &taken)) place(planned, cpu);
  }
  std::uint32_t turn = 0;
  for (std::uint32_t planned = 0; planned < wanted.size(); ++planned) {
    if (placed[planned]) continue;
    const bool fits = has_room() && (fitting.servers == 0 || layout.cores_in(spare) > 1);
    fitting.changed = fitting.changed || wanted[planned] != kAutoCpu || !fits;
    if (fits) {
      place(planned, best_cpu(spare, layout));
    } else if (fitting.servers > 0) {  // the first are the busiest
      fitting.fitted[planned] = fitting.servers - 1 - turn++ % fitting.servers;
    }
  }
  fitting.reserved = CPU_COUNT(&spare) > 0 ? cpus_without(allowed, spare) : taken;
  return fitting;
}

inline bool pin_self(int cpu) {
  cpu_set_t only{};
  CPU_SET(cpu, &only);
  return system_call(SYS_sched_setaffinity, 0, sizeof(only), &only) == 0;
}

/// Moves the calling thread off the servers' CPUs, and gives it its own mask back at once, so
/// that neither it nor its children ever see another. False if it has nowhere to go.
inline bool step_aside(const cpu_set_t& server_cpus) {
  const cpu_set_t own = own_cpus();
  const cpu_set_t others = cpus_without(own, server_cpus);
  if (system_call(SYS_sched_setaffinity, 0, sizeof(others), &others) != 0) return false;
  const cpu_set_t now = own_cpus();  // someone else may have set it during the move
  if (CPU_EQUAL(&now, &others)) system_call(SYS_sched_setaffinity, 0, sizeof(own), &own);
  return true;
}

/// The reverse, once a server is idle. The scheduler would leave the threads that made way for it
/// sharing a CPU for many milliseconds, and any comparison made meanwhile would be false.
inline void step_onto(int cpu) {
  cpu_set_t others = own_cpus();
  CPU_CLR(cpu, &others);
  step_aside(others);
}

}  // namespace rcl

#pragma once

// Which CPU each server gets, and how clients keep off it.

#include <sched.h>

#include <algorithm>
#include <cstdint>
#include <span>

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

  /// Whether another server has the same CPU, so that this one should yield rather than spin.
  bool is_crowded(std::uint32_t server) const {
    return std::count(cpu, cpu + servers, cpu[server]) > 1;
  }
};

/// How many of `cpus` can be kept busy under a `quota`, which is in thousandths of a CPU, or 0.
constexpr int usable_cpus(int cpus, std::uint32_t quota) {
  return quota == 0 ? cpus : std::min(cpus, std::max(static_cast<int>(quota / 1000), 1));
}

/// At least one usable CPU is left to the clients. A server gets a CPU of its own, unless the plan
/// names the same one twice. Planned servers that find none are merged into the others.
inline Fitting fit_servers(std::span<const int> wanted, const cpu_set_t& allowed,
                           std::uint32_t quota = 0) {
  Fitting fitting;
  cpu_set_t spare = allowed;
  const int kept = 1 + CPU_COUNT(&allowed) - usable_cpus(CPU_COUNT(&allowed), quota);
  bool placed[kMaxServers] = {};
  const auto place = [&](std::uint32_t planned, int cpu) {
    CPU_CLR(cpu, &spare);
    placed[planned] = true;
    fitting.cpu[fitting.servers] = cpu;
    fitting.leader[fitting.servers] = planned;
    fitting.fitted[planned] = fitting.servers++;
  };
  for (std::uint32_t planned = 0; planned < wanted.size(); ++planned) {
    const int cpu = wanted[planned];
    if (cpu < 0 || cpu >= CPU_SETSIZE || !CPU_ISSET(cpu, &allowed)) continue;
    if (CPU_COUNT(&spare) > kept || !CPU_ISSET(cpu, &spare)) place(planned, cpu);
  }
  std::uint32_t turn = 0;
  for (std::uint32_t planned = 0; planned < wanted.size(); ++planned) {
    if (placed[planned]) continue;
    const bool has_room = CPU_COUNT(&spare) > kept;
    fitting.changed = fitting.changed || wanted[planned] != kAutoCpu || !has_room;
    if (has_room) {
      int highest = CPU_SETSIZE - 1;  // interrupts favour the lowest
      while (!CPU_ISSET(highest, &spare)) --highest;
      place(planned, highest);
    } else if (fitting.servers > 0) {  // the first are the busiest
      fitting.fitted[planned] = fitting.servers - 1 - turn++ % fitting.servers;
    }
  }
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
  cpu_set_t others;
  CPU_XOR(&others, &own, &server_cpus);
  CPU_AND(&others, &others, &own);
  if (system_call(SYS_sched_setaffinity, 0, sizeof(others), &others) != 0) return false;
  const cpu_set_t now = own_cpus();  // someone else may have set it during the move
  if (CPU_EQUAL(&now, &others)) system_call(SYS_sched_setaffinity, 0, sizeof(own), &own);
  return true;
}

}  // namespace rcl

#pragma once

#include <sched.h>

#include <cstdint>

namespace rcl {

/// Which CPUs are hardware threads of one core, and which cores are the slower ones of a hybrid
/// chip. All-zero bytes describe equal cores with one thread each.
class CpuLayout {
 public:
  /// `first` is the lowest CPU of the same core. `slowness` is 0 for the fastest kind of core.
  void set(int cpu, int first, int slowness) {
    if (first < 0 || first > cpu || cpu >= CPU_SETSIZE) return;
    above_first_[cpu] = static_cast<std::uint16_t>(cpu - first);
    slowness_[cpu] = static_cast<std::uint8_t>(slowness < UINT8_MAX ? slowness : UINT8_MAX);
  }

  /// A core goes by the number of its lowest CPU.
  int core_of(int cpu) const { return cpu < CPU_SETSIZE ? cpu - above_first_[cpu] : cpu; }
  int slowness_of(int cpu) const { return slowness_[cpu]; }

  /// `cpu` and its siblings among `cpus`.
  cpu_set_t core_with(int cpu, const cpu_set_t& cpus) const {
    cpu_set_t core{};
    for (int other = 0; other < CPU_SETSIZE; ++other) {
      if (CPU_ISSET(other, &cpus) && core_of(other) == core_of(cpu)) CPU_SET(other, &core);
    }
    return core;
  }

  int cores_in(const cpu_set_t& cpus) const {
    cpu_set_t cores{};
    for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
      if (CPU_ISSET(cpu, &cpus)) CPU_SET(core_of(cpu), &cores);
    }
    return CPU_COUNT(&cores);
  }

 private:
  std::uint16_t above_first_[CPU_SETSIZE];
  std::uint8_t slowness_[CPU_SETSIZE];
};

}  // namespace rcl

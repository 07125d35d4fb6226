#include "profiler/store/means.hpp"

#include <algorithm>
#include <cmath>

namespace rclprof::merging {

void Mean::add(std::optional<double> value, double by) {
  if (!value) return;
  by = std::max(by, 1.0);
  sum += *value * by;
  weight += by;
}

std::optional<double> Mean::value() const {
  return weight > 0 && std::isfinite(sum) ? std::optional(sum / weight) : std::nullopt;
}

void LockMeans::add(const Lock& lock) {
  double sections = 0;
  double hold_ns = 0;
  for (const Usage& usage : lock.usage) {
    sections += static_cast<double>(usage.acquisitions);
    hold_ns += static_cast<double>(usage.hold_ns);
  }
  blocking_sections.add(lock.blocking_sections, sections);
  blocking_time.add(lock.blocking_time, hold_ns);
  (lock.misses_source == "papi" ? counted_misses : estimated_misses)
      .add(lock.misses_per_cs, sections);
  lwss.add(lock.lwss, sections);
}

void LockMeans::store_in(Lock& lock) const {
  lock.blocking_sections = blocking_sections.value();
  lock.blocking_time = blocking_time.value();
  lock.lwss = lwss.value();
  // A count and an estimate are different measures, so they are never averaged together.
  const bool counted = counted_misses.weight > 0;
  lock.misses_per_cs = (counted ? counted_misses : estimated_misses).value();
  if (lock.misses_per_cs) lock.misses_source = counted ? "papi" : "timing";
}

}  // namespace rclprof::merging

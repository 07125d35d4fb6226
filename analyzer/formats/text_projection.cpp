#include <fmt/core.h>

#include "analyzer/formats/text_parts.hpp"
#include "analyzer/wording.hpp"
#include "support/layout.hpp"

namespace rclprof {
namespace {

constexpr const char* kNotApplicable = "-";

std::string factor_text(std::optional<double> factor) {
  return factor ? fmt::format("{:.1f}x", *factor) : kNotApplicable;
}

std::string gain_text(const std::optional<Projection::Gain>& gain) {
  if (!gain) return kNotApplicable;
  const std::string low = factor_text(gain->low);
  const std::string high = factor_text(gain->high);
  return low == high ? low : low + " to " + high;
}

}  // namespace

std::string projection_text(const Analysis& analysis, const std::vector<const Finding*>& shown) {
  if (!analysis.projector) return "";
  TextTable table({{"LOCK", TextTable::kText},
                   {"MEASURED", TextTable::kNumber},
                   {"PROJECTED", TextTable::kNumber},
                   {"SATURATES AT", TextTable::kNumber},
                   {"GAIN: REPLACE", TextTable::kNumber},
                   {"GAIN: RCL", TextTable::kNumber}});
  for (const Finding* finding : shown) {
    std::vector<std::string> cells = {lock_label(*finding->lock),
                                      percent_text(finding->metrics.cs_percent)};
    if (const std::optional<Projection>& projection = finding->projection) {
      const std::optional<int> threads = projection->saturation_threads;
      cells.insert(cells.end(),
                   {percent_text(projection->pressure.cs_percent),
                    threads ? count_of(*threads, "thread") : "never",
                    gain_text(projection->replace_gain), gain_text(projection->rcl_gain)});
    }
    cells.resize(6, kUnknown);
    table.add(cells);
  }
  return fmt::format("\nModelled, not measured, for {}:\n",
                     count_of(analysis.projector->threads(), "thread")) +
         table.format("  ") +
         "  A gain is throughput over the POSIX lock's. - marks a remedy that cannot be applied.\n";
}

std::string scaling_text(const Analysis& analysis, const Finding& finding) {
  const std::vector<ScalingPoint> curve = analysis.curve(finding);
  if (curve.empty()) return "";
  TextTable table({{"THREADS", TextTable::kNumber},
                   {"IN CS", TextTable::kNumber},
                   {"POSIX", TextTable::kNumber},
                   {"REPLACE", TextTable::kNumber},
                   {"RCL", TextTable::kNumber}});
  for (const ScalingPoint& point : curve) {
    table.add({count_text(point.threads), percent_text(point.cs_percent),
               factor_text(point.speedup), factor_text(point.replace_speedup),
               factor_text(point.rcl_speedup)});
  }
  return "\nModelled speed-up over one thread:\n" + table.format("  ");
}

}  // namespace rclprof

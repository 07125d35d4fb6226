#include <fmt/core.h>

#include "analyzer/formats/text/parts.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"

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

std::string projection_text(const Analysis& analysis, const Shown& shown) {
  if (!analysis.projector) return "";
  TextTable table({{"LOCK", TextTable::kName},
                   {"MEASURED", TextTable::kNumber, 1},
                   {"PROJECTED", TextTable::kNumber},
                   {"SATURATES AT", TextTable::kNumber, 2},
                   {"GAIN: REPLACE", TextTable::kNumber, 3},
                   {"GAIN: RCL", TextTable::kNumber, 4}});
  for (const Assessment* assessment : shown) {
    std::vector<std::string> cells = {lock_title(*assessment->lock),
                                      percent_text(assessment->metrics.cs_percent)};
    if (const std::optional<Projection>& projection = assessment->projection) {
      const std::optional<int> threads = projection->saturation_threads;
      cells.insert(cells.end(),
                   {share_text(projection->pressure.cs_percent, analysis.machine),
                    threads ? count_of(*threads, "thread") : "never",
                    gain_text(projection->replace_gain), gain_text(projection->rcl_gain)});
    }
    cells.resize(6, kUnknown);
    table.add(cells);
  }
  return section(fmt::format("Modelled, not measured, for {}:",
                             count_of(analysis.projector->threads(), "thread"))) +
         table.format("  ") +
         footnote(
             "A gain is throughput over the POSIX lock's. - marks a remedy that cannot be applied.",
             "  ");
}

std::string scaling_text(const Analysis& analysis, const Assessment& assessment) {
  const std::vector<ScalingPoint> curve = analysis.curve(assessment);
  if (curve.empty()) return "";
  TextTable table({{"THREADS", TextTable::kNumber},
                   {"IN CS", TextTable::kNumber, 1},
                   {"POSIX", TextTable::kNumber},
                   {"REPLACE", TextTable::kNumber},
                   {"RCL", TextTable::kNumber}});
  for (const ScalingPoint& point : curve) {
    table.add({count_text(point.threads), percent_text(point.cs_percent),
               factor_text(point.speedup), factor_text(point.replace_speedup),
               factor_text(point.rcl_speedup)});
  }
  return section("Modelled speed-up over one thread:") + table.format("  ");
}

}  // namespace rclprof

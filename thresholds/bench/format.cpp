#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "runtime/server/cpus.hpp"
#include "support/terminal/layout.hpp"
#include "thresholds/bench/grid.hpp"

namespace rclprof::bench {
namespace {

using Json = nlohmann::ordered_json;

template <class Number>
Json or_null(const std::optional<Number>& value) {
  return value ? Json(*value) : Json();
}

const char* name_of(Workload workload) { return kWorkloadNames[static_cast<int>(workload)]; }

Json json_of(const Row& row) {
  const Point& point = row.point;
  const Result& result = row.median;
  const auto if_micro = [&](int value) {
    return point.workload == Workload::kMicro ? Json(value) : Json();
  };
  const auto latency = [&](double share) { return or_null(quantile(result.latency_ns, share)); };
  return {{"workload", name_of(point.workload)},
          {"algorithm", point.algorithm},
          {"threads", point.threads},
          {"delay_ticks", if_micro(point.delay_ticks)},
          {"lines", if_micro(point.lines)},
          {"private_lines", if_micro(point.private_lines)},
          {"runs", row.runs},
          {"operations", result.operations},
          {"seconds", result.seconds},
          {"cpu_seconds", result.cpu_seconds},
          {"per_second", result.per_second()},
          {"per_second_min", row.least_per_second},
          {"per_second_max", row.most_per_second},
          {"latency_ns",
           {{"p50", latency(0.5)},
            {"p90", latency(0.9)},
            {"p99", latency(0.99)},
            {"p999", latency(0.999)},
            {"max", latency(1)}}},
          {"fairness",
           {{"lwss", or_null(result.fairness.lwss)},
            {"mttr", or_null(result.fairness.mttr)},
            {"gini", or_null(result.fairness.gini)},
            {"rstddev", or_null(result.fairness.rstddev)}}},
          {"delegated_share", or_null(result.delegated_share)}};
}

template <class Number>
std::string cell(const std::optional<Number>& value, int decimals = 0) {
  return value ? fmt::format("{:.{}f}", static_cast<double>(*value), decimals) : "?";
}

std::string heading_of(const Point& point) {
  std::string text = fmt::format("{}, {} thread{}", name_of(point.workload), point.threads,
                                 point.threads == 1 ? "" : "s");
  if (point.workload != Workload::kMicro) return text;
  return text + fmt::format(", {} shared and {} private cache lines, {} ticks between sections",
                            point.lines, point.private_lines, point.delay_ticks);
}

std::vector<std::string> cells_of(const Row& row) {
  const Result& result = row.median;
  std::optional<double> spread;
  if (row.runs > 1 && result.operations > 0) {
    spread = 100 * (row.most_per_second - row.least_per_second) / result.per_second();
  }
  return {row.point.algorithm,
          fmt::format("{:.0f}", result.per_second()),
          cell(spread) + (spread ? "%" : ""),
          cell(quantile(result.latency_ns, 0.5)),
          cell(quantile(result.latency_ns, 0.99)),
          cell(quantile(result.latency_ns, 1)),
          fmt::format("{:.2f}", result.cpu_seconds / result.seconds),
          cell(result.fairness.lwss, 1),
          cell(result.fairness.mttr),
          cell(result.fairness.gini, 2)};
}

}  // namespace

std::string format_json(const std::vector<Row>& rows) {
  const cpu_set_t cpus = rcl::own_cpus();
  Json all = {{"schema", kSchema}, {"cpus", CPU_COUNT(&cpus)}, {"results", Json::array()}};
  for (const Row& row : rows) all["results"].push_back(json_of(row));
  return all.dump(2) + "\n";
}

std::string format_text(const std::vector<Row>& rows) {
  std::vector<TextTable::Column> columns = {{"ALGORITHM", TextTable::kText}};
  for (const char* heading :
       {"OPS/S", "SPREAD", "P50 NS", "P99 NS", "MAX NS", "CPUS", "LWSS", "MTTR", "GINI"}) {
    columns.push_back({heading, TextTable::kNumber});
  }
  std::string text;
  for (auto row = rows.begin(); row != rows.end();) {
    const std::string heading = heading_of(row->point);
    TextTable table(columns);
    for (; row != rows.end() && heading_of(row->point) == heading; ++row) table.add(cells_of(*row));
    text += wrap(heading) + table.format() + "\n";
  }
  return text +
         wrap(
             "SPREAD: from the slowest run to the fastest. CPUS: CPU time over elapsed time. LWSS: "
             "threads in each 1000 operations. MTTR: the median number of operations from one of a "
             "thread's to its next. GINI: 0 if all threads did equally many, near 1 if one did "
             "all.");
}

}  // namespace rclprof::bench

#include <fmt/format.h>

#include <sstream>

#include "runtime/server/cpus.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/json_writer.hpp"
#include "thresholds/bench/grid.hpp"

namespace rclprof::bench {
namespace {

const char* name_of(Workload workload) { return kWorkloadNames[static_cast<int>(workload)]; }

void write_row(JsonWriter& json, const Row& row) {
  const Point& point = row.point;
  const Result& result = row.median;
  const auto if_micro = [&](int value) {
    return point.workload == Workload::kMicro ? std::optional(value) : std::nullopt;
  };
  json.field("workload", name_of(point.workload));
  json.field("algorithm", point.algorithm);
  json.field("threads", point.threads);
  json.field("delay_ticks", if_micro(point.delay_ticks));
  json.field("lines", if_micro(point.lines));
  json.field("private_lines", if_micro(point.private_lines));
  json.field("write_percent", point.workload == Workload::kReadWrite
                                  ? std::optional(point.write_percent)
                                  : std::nullopt);
  json.field("runs", row.runs);
  json.field("operations", result.operations);
  json.field("seconds", result.seconds);
  json.field("cpu_seconds", result.cpu_seconds);
  json.field("per_second", result.per_second());
  json.field("per_second_min", row.least_per_second);
  json.field("per_second_max", row.most_per_second);
  json.key("latency_ns").object([&] {
    json.field("p50", quantile(result.latency_ns, 0.5));
    json.field("p90", quantile(result.latency_ns, 0.9));
    json.field("p99", quantile(result.latency_ns, 0.99));
    json.field("p999", quantile(result.latency_ns, 0.999));
    json.field("max", quantile(result.latency_ns, 1));
  });
  json.key("fairness").object([&] {
    json.field("lwss", result.fairness.lwss);
    json.field("mttr", result.fairness.mttr);
    json.field("gini", result.fairness.gini);
    json.field("rstddev", result.fairness.rstddev);
  });
  json.field("delegated_share", result.delegated_share);
}

template <class Number>
std::string cell(const std::optional<Number>& value, int decimals = 0) {
  return value ? fmt::format("{:.{}f}", static_cast<double>(*value), decimals) : "?";
}

std::string heading_of(const Point& point) {
  std::string text = fmt::format("{}, {} thread{}", name_of(point.workload), point.threads,
                                 point.threads == 1 ? "" : "s");
  if (point.workload == Workload::kReadWrite)
    return text + fmt::format(", {}% writes", point.write_percent);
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
  std::ostringstream text;
  JsonWriter json(text, JsonWriter::Layout::kIndented);
  json.object([&] {
    json.field("schema", kSchema);
    json.field("cpus", CPU_COUNT(&cpus));
    json.key("results").objects(rows, [&](const Row& row) { write_row(json, row); });
  });
  json.finish();
  return text.str();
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

// One row for each lock, with the names and meanings that the JSON report has.

#include <fmt/format.h>

#include <ostream>

#include "analyzer/formats/format.hpp"
#include "analyzer/measures/statistics.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// Writes either a row's cells or their headings, so that the two cannot drift apart.
class Row {
 public:
  explicit Row(bool headings) : headings_(headings) {}

  template <class T>
  void cell(const char* heading, const T& value) {
    if (headings_) return word(heading, "");
    put(value);
    text_ += ',';
  }
  /// For text of our own that needs no quotes.
  void word(const char* heading, std::string_view value) {
    (text_ += headings_ ? heading : value) += ',';
  }

  void write_to(std::ostream& out) {
    text_.back() = '\n';
    out << text_;
    text_.clear();
  }

 private:
  template <class T>
  requires std::is_arithmetic_v<T>
  void put(T number) { fmt::format_to(std::back_inserter(text_), "{}", number); }
  template <class T>
  void put(const std::optional<T>& maybe) {
    if (maybe) put(*maybe);
  }
  /// A spreadsheet takes even a quoted cell for a formula, unless an apostrophe comes first.
  void put(const std::string& bytes) {
    const std::string text = printable(bytes);
    const std::size_t first = text.find_first_not_of(' ');
    const bool formula = first != std::string::npos && first == text.find_first_of("=+-@");
    text_ += formula ? "\"'" : "\"";
    for (const char c : text) text_.append(c == '"' ? 2 : 1, c);
    text_ += '"';
  }

  bool headings_;
  std::string text_;
};

void describe(Row& row, const Assessment& assessment, const Analysis& analysis) {
  const Lock& lock = *assessment.lock;
  const Totals& totals = assessment.metrics.totals;
  const Histogram& waits = lock.wait_histogram;
  row.word("id", format_id(lock.id));
  row.cell("name", lock.name);
  row.cell("kind", lock.kind);
  row.cell("function", lock.function);
  row.cell("file", lock.file);
  row.cell("line", lock.line);
  const auto if_counted = [&](auto figure) {
    return is_hidden(lock) ? std::nullopt : std::optional(figure);
  };
  row.cell("instances", if_counted(lock.instance_count));
  row.cell("acquisitions", if_counted(totals.acquisitions));
  row.cell("contended", waits_of(lock, totals.contended));
  row.cell("failed", if_counted(totals.failed));
  row.cell("wait_ns", totals.wait_ns);
  row.cell("hold_ns", assessment.metrics.hold_known ? std::optional(totals.hold_ns) : std::nullopt);
  row.cell("wait_p50_ns", quantile(waits, 0.5));
  row.cell("wait_p99_ns", quantile(waits, 0.99));
  row.cell("wait_max_ns", waits.buckets.empty() ? std::nullopt : std::optional(waits.max));
  row.cell("cs_percent", if_counted(assessment.metrics.cs_percent));
  row.cell("projected_cs_percent", assessment.projection
                                       ? std::optional(assessment.projection->pressure.cs_percent)
                                       : std::nullopt);
  row.cell("misses_per_cs", lock.misses_per_cs);
  row.cell("misses_source", lock.misses_source);
  row.word("verdict", name_of(assessment.advice.verdict));
  row.word("algorithm", name_of(assessment.algorithm(analysis.machine)));
  row.cell("server",
           assessment.servers.empty() ? std::nullopt : std::optional(assessment.servers[0]));
  row.cell("reason", assessment.advice.reason);
}

}  // namespace

void write_csv(const View& view, std::ostream& out) {
  const Lock none;
  Row headings(true);
  describe(headings, {.lock = &none}, view.analysis);
  headings.write_to(out);
  Row row(false);
  for (const bool hidden : {false, true}) {
    for (const Assessment* assessment : view.assessments().only(hidden)) {
      describe(row, *assessment, view.analysis);
      row.write_to(out);
    }
  }
}

}  // namespace rclprof

// The table of locks in the overview.

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <functional>

#include "analyzer/formats/text/parts.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kIdDigits = 16;
constexpr std::size_t kShortIdDigits = 6;
constexpr std::size_t kTerseBelow = 60;  // columns

/// The fewest digits by which `--lock` tells each of `shown` from all other locks.
std::size_t distinct_digits(const Analysis& analysis, const Shown& shown) {
  std::vector<std::uint64_t> ids;
  ids.reserve(analysis.assessments.size());
  for (const Assessment& assessment : analysis.assessments) ids.push_back(assessment.lock->id);
  std::ranges::sort(ids);
  std::size_t digits = kShortIdDigits;
  for (const Assessment* assessment : shown) {
    const std::uint64_t id = assessment->lock->id;
    const auto tell_from = [&](std::uint64_t other) {
      digits = std::max<std::size_t>(digits, std::countl_zero(id ^ other) / 4 + 1);
    };
    const auto [first, last] = std::equal_range(ids.begin(), ids.end(), id);
    if (first != ids.begin()) tell_from(first[-1]);
    if (last != ids.end()) tell_from(*last);
  }
  return digits;
}

struct Field {
  TextTable::Column column;
  std::optional<SortKey> key;
  std::function<std::string(const Assessment&)> cell;
  bool extra = false;  // shown only if it is sorted by, or there is room to spare
};

std::vector<Field> fields_of(const View& view, const Shown& shown) {
  const Analysis& analysis = view.analysis;
  const std::size_t width = current_page().width;
  const std::size_t digits = width < kPageWidth ? distinct_digits(analysis, shown) : kIdDigits;
  const auto id = [digits](const Assessment& one) {
    return styled(format_id(one.lock->id).substr(0, digits), TextStyle::kDim);
  };
  const auto contended = [counted =
                              view.request.sort == SortKey::kContended](const Assessment& one) {
    const Totals& totals = one.metrics.totals;
    const std::string share = percent_text(percent_of(totals.contended, totals.acquisitions));
    return counted ? fmt::format("{} {:>7}", count_text(totals.contended), "(" + share + ")")
                   : share;
  };
  const auto advice = [&analysis, width](const Assessment& one) {
    return styled(width < kTerseBelow ? std::string(name_of(one.advice.verdict))
                                      : advice_text(one, analysis.machine),
                  advice_style(one));
  };
  return {
      {{"ID", TextTable::kWord, 2}, {}, id},
      {{"LOCK", TextTable::kName}, {}, [](const Assessment& one) { return lock_title(*one.lock); }},
      {{"WHERE", TextTable::kName, 4},
       {},
       [](const Assessment& one) { return lock_place(*one.lock); }},
      {{"LOST", TextTable::kNumber},
       SortKey::kLost,
       [all_ns = analysis.thread_time.all_ns](const Assessment& one) {
         return percent_text(percent_of(std::min(one.loss.total_ns(), all_ns), all_ns));
       },
       true},
      {{"IN CS", TextTable::kNumber, 5},
       SortKey::kCs,
       [&analysis](const Assessment& one) {
         return share_text(one.metrics.cs_percent, analysis.machine);
       }},
      {{"WAIT", TextTable::kNumber},
       SortKey::kWait,
       [](const Assessment& one) { return duration_text(one.metrics.totals.wait_ns); },
       true},
      {{"HOLD", TextTable::kNumber},
       SortKey::kHold,
       [&analysis](const Assessment& one) {
         return hold_text(one.metrics.totals.hold_ns, one, analysis.profile);
       },
       true},
      {{"ACQUIRED", TextTable::kNumber},
       SortKey::kAcquisitions,
       [](const Assessment& one) { return count_text(one.metrics.totals.acquisitions); },
       true},
      {{"CONTENDED", TextTable::kNumber, 3}, SortKey::kContended, contended},
      {{"MISSES", TextTable::kNumber, 1},
       SortKey::kMisses,
       [](const Assessment& one) { return misses_text(*one.lock); }},
      {{"ADVICE", TextTable::kWord}, {}, advice}};
}

TextTable table_of(const View& view, const Shown& shown, const std::vector<Field>& fields) {
  std::vector<TextTable::Column> columns;
  columns.reserve(fields.size());
  for (const Field& field : fields) columns.push_back(field.column);
  TextTable table(columns);
  const Profile& profile = view.analysis.profile;
  for (const Assessment* assessment : shown) {
    std::vector<std::string> cells;
    cells.reserve(fields.size());
    for (const Field& field : fields) cells.push_back(field.cell(*assessment));
    table.add(cells,
              profile.processes.size() > 1
                  ? styled("in " + process_names(*assessment->lock, profile), TextStyle::kDim)
                  : "");
  }
  return table;
}

}  // namespace

std::string lock_table(const View& view, const Shown& shown) {
  std::vector<Field> fields = fields_of(view, shown);
  for (Field& field : fields) {
    if (field.key != view.request.order()) continue;
    field.column.drop_order = 0;
    field.extra = false;
  }
  // As for a program without debug information.
  if (std::ranges::all_of(
          shown, [](const Assessment* one) { return lock_place(*one->lock) == kUnknown; })) {
    std::erase_if(fields, [](const Field& field) { return field.column.heading == "WHERE"; });
  }
  const std::size_t width = current_page().width;
  if (width > kPageWidth) {
    const TextTable whole = table_of(view, shown, fields);
    if (whole.full_width() <= width) return whole.format();
  }
  std::erase_if(fields, [](const Field& field) { return field.extra; });
  return table_of(view, shown, fields).format();
}

}  // namespace rclprof

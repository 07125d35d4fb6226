// A comparison of two profiles, as text and as JSON.

#include "analyzer/diff.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <ostream>

#include "analyzer/formats/text/parts.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/json_writer.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using Match = LockChange::Match;
using Side = LockChange::Side;

constexpr int kDiffSchema = 1;
constexpr std::size_t kRows = 20;     // and every lock over the limit
constexpr double kNotablePoints = 1;  // a smaller change is not coloured
constexpr std::array kMatchNames = {"id", "source", "added", "removed", "ambiguous"};

const char* name_of(Match match) { return kMatchNames[static_cast<std::size_t>(match)]; }

std::string points_text(std::optional<double> points) {
  if (!points) return kUnknown;
  return styled(fmt::format("{:+.1f}", std::abs(*points) < 0.05 ? 0 : *points),
                std::abs(*points) < kNotablePoints ? TextStyle::kPlain
                : *points > 0                      ? TextStyle::kRed
                                                   : TextStyle::kGreen);
}

std::string run_line(const char* label, const std::filesystem::path& file, const Profile& profile,
                     std::optional<double> percent, const TimeBudget& budget) {
  const std::string division = budget.running_ns ? wrap(budget.text(), "        ", "        ") : "";
  return wrap(fmt::format("{}: {}, {}, {} of thread time in critical sections",
                          fit(printable(file.string()), current_page().width / 2),
                          count_of(profile.peak_threads, "thread"),
                          duration_text(profile.duration_ns), percent_text(percent)),
              styled(label, TextStyle::kBold), "        ") +
         division;
}

std::string table_of(const Comparison& comparison) {
  TextTable table({{"LOCK", TextTable::kName},
                   {"WHERE", TextTable::kName, 3},
                   {"BEFORE", TextTable::kNumber, 5},
                   {"AFTER", TextTable::kNumber, 6},
                   {"CHANGE", TextTable::kNumber},
                   {"WAIT BEFORE", TextTable::kNumber, 1},
                   {"WAIT AFTER", TextTable::kNumber, 1},
                   {"MATCH", TextTable::kWord, 2}});
  const auto share = [](const std::vector<Side>& sides) {
    return sides.empty() ? "-" : percent_text(sides.front().metrics.cs_percent);
  };
  const auto wait = [](const std::vector<Side>& sides) {
    return sides.empty() ? "-" : duration_text(sides.front().metrics.totals.wait_ns);
  };
  // A lock that nobody waits for must not lead, however much its share changed.
  std::vector<std::reference_wrapper<const LockChange>> rows(comparison.locks.begin(),
                                                             comparison.locks.end());
  std::stable_partition(rows.begin(), rows.end(),
                        [](const LockChange& change) { return change.loses_time; });
  std::size_t shown = 0;
  for (const LockChange& change : rows) {
    if (shown >= kRows && !change.over_limit) break;
    ++shown;
    std::string note = change.over_limit ? styled("Over the limit.", TextStyle::kRed) : "";
    if (is_hidden(change.lock()))
      note += note.empty() ? "Only its waiting is counted." : " Only its waiting is counted.";
    if (change.match == Match::kAmbiguous) {
      note += fmt::format("{}The hottest of {} before and {} after.", note.empty() ? "" : " ",
                          change.before.size(), change.after.size());
    }
    table.add({lock_title(change.lock()), lock_place(change.lock()), share(change.before),
               share(change.after), points_text(change.change), wait(change.before),
               wait(change.after), name_of(change.match)},
              note);
  }
  const std::size_t rest = comparison.locks.size() - shown;
  return table.format() +
         (rest == 0 ? ""
                    : wrap(count_of(rest, "other lock") + " not shown. --format json lists all."));
}

std::string conclusion(const Comparison& comparison) {
  std::string overall =
      fmt::format("The share changed by {} points overall.", points_text(comparison.change));
  if (!comparison.limit) return overall;
  const auto over = std::ranges::count_if(comparison.locks, &LockChange::over_limit);
  if (!comparison.regressed()) {
    return fmt::format("{} Nothing rose by more than the limit of {:g}.", overall,
                       *comparison.limit);
  }
  return fmt::format("{} {} {} rose by more than the limit of {:g}.", overall,
                     styled("Regression:", TextStyle::kRed),
                     over == 0 ? "that" : count_of(over, "lock"), *comparison.limit);
}

void write_side(JsonWriter& json, const Side& side) {
  const Totals& totals = side.metrics.totals;
  json.field("id", format_id(side.lock->id));
  json.field("file", side.lock->file);
  json.field("line", side.lock->line);
  json.field("cs_percent", side.metrics.cs_percent);
  json.field("acquisitions", acquisitions_of(*side.lock, totals.acquisitions));
  json.field("contended", waits_of(*side.lock, totals.contended));
  json.field("wait_ns", totals.wait_ns);
  json.field("hold_ns", side.metrics.hold_known ? std::optional(totals.hold_ns) : std::nullopt);
}

void write_change(JsonWriter& json, const LockChange& change) {
  const bool ambiguous = change.match == Match::kAmbiguous;
  const auto side = [&](const Side& one) { write_side(json, one); };
  json.field("name", change.lock().name);
  json.field("kind", change.lock().kind);
  json.field("match", name_of(change.match));
  json.field("cs_percent_change", change.change);
  json.field("over_limit", change.over_limit);
  for (const auto* sides : {&change.before, &change.after}) {
    json.key(sides == &change.before ? "before" : "after");
    ambiguous || sides->empty() ? json.value(std::nullopt)
                                : json.object([&] { side(sides->front()); });
  }
  if (!ambiguous) return;
  json.key("candidates").object([&] {
    json.key("before").objects(change.before, side);
    json.key("after").objects(change.after, side);
  });
}

}  // namespace

void write_diff_text(const Comparison& comparison, const DiffRequest& request, std::ostream& out) {
  out << run_line("Before: ", request.before, comparison.before, comparison.before_percent,
                  comparison.before_budget)
      << run_line("After:  ", request.after, comparison.after, comparison.after_percent,
                  comparison.after_budget)
      << '\n';
  if (!comparison.locks.empty()) out << table_of(comparison) << '\n';
  for (const std::string& warning : comparison.warnings) out << warning_text(warning);
  out << wrap(conclusion(comparison));
}

void write_diff_json(const Comparison& comparison, const DiffRequest& request, std::ostream& out) {
  JsonWriter json(out);
  const auto run = [&](const std::filesystem::path& file, const Profile& profile,
                       std::optional<double> percent, const TimeBudget& budget) {
    json.object([&] {
      json.field("profile", file.string());
      json.key("command").array(profile.command);
      json.field("duration_ns", profile.duration_ns);
      json.field("threads", profile.peak_threads);
      json.field("cs_percent", percent);
      budget.write(json.key("time_budget"));
    });
  };
  json.object([&] {
    json.field("schema", kDiffSchema);
    json.key("before");
    run(request.before, comparison.before, comparison.before_percent, comparison.before_budget);
    json.key("after");
    run(request.after, comparison.after, comparison.after_percent, comparison.after_budget);
    json.field("cs_percent_change", comparison.change);
    json.field("limit", comparison.limit);
    json.field("regression",
               comparison.limit ? std::optional(comparison.regressed()) : std::nullopt);
    json.key("warnings").array(comparison.warnings);
    for (const bool hidden : {false, true}) {
      json.key(hidden ? "other_locks" : "locks").list([&] {
        for (const LockChange& change : comparison.locks) {
          if (is_hidden(change.lock()) == hidden) json.object([&] { write_change(json, change); });
        }
      });
    }
  });
  json.finish();
}

}  // namespace rclprof

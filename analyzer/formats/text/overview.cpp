#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyzer/formats/text/parts.hpp"
#include "analyzer/measures/statistics.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxRows = 20;
constexpr std::size_t kMaxReasons = 8;
constexpr std::size_t kMaxIdleWaits = 5;

/// Up to `most` of `candidates`, in their order. Locks with advice get a place before the others.
Shown choose(const Shown& candidates, std::size_t most) {
  std::size_t changing =
      std::min<std::size_t>(most, std::ranges::count_if(candidates, &Assessment::changes));
  std::size_t others = most - changing;
  Shown chosen;
  for (const Assessment* assessment : candidates) {
    std::size_t& places = assessment->changes() ? changing : others;
    if (places == 0) continue;
    --places;
    chosen.push_back(assessment);
  }
  return chosen;
}

std::string answer(const Analysis& analysis) {
  const auto with = [&](Verdict verdict) -> std::uint64_t {
    return std::ranges::count(analysis.assessments, verdict, [](const Assessment& assessment) {
      return assessment.advice.verdict;
    });
  };
  std::string changes;
  if (const std::uint64_t count = with(Verdict::kRcl)) {
    changes += fmt::format("move {} to {}, ", count_of(count, "lock"),
                           count_of(analysis.servers.size(), "RCL server"));
  }
  std::map<rcl::Algorithm, std::uint64_t> replaced;
  for (const Assessment& assessment : analysis.assessments) {
    if (assessment.advice.verdict != Verdict::kReplace) continue;
    ++replaced[assessment.algorithm(analysis.machine)];
  }
  for (const auto& [algorithm, count] : replaced) {
    changes += fmt::format("replace {} with {}, ", count_of(count, "lock"), name_of(algorithm));
  }
  const std::string title = analysis.projector
                                ? fmt::format("Advice for {}, by the model:",
                                              count_of(analysis.projector->threads(), "thread"))
                                : "Advice:";
  const std::string lead = styled(title, TextStyle::kBold) + " ";
  if (changes.empty()) return wrap(lead + "keep every lock's algorithm.");
  const std::uint64_t kept = std::ranges::count_if(analysis.assessments, [](const Assessment& one) {
    return !one.changes() && !one.is_hidden();
  });
  if (kept > 0) changes += fmt::format("keep {}, ", count_of(kept, "other"));
  return wrap(lead + changes.substr(0, changes.size() - 2) + ".");
}

/// `--top` and `--sort` ask for the very first locks, whatever their advice.
Shown rows_of(const View& view) {
  Shown rows = view.assessments().only(false);
  if (view.request.top) return rows;
  if (!view.request.sort) return choose(rows, kMaxRows);
  rows.resize(std::min(rows.size(), kMaxRows));
  return rows;
}

std::string left_out(const View& view, const Shown& shown) {
  const std::size_t matching = view.assessments().matching - view.assessments().matching_hidden;
  std::string text;
  if (shown.size() < matching) {
    text = wrap(fmt::format("... and {}; --top {} lists them all.",
                            count_of(matching - shown.size(), "more lock"), matching));
  }
  if (!view.request.filter) return text;
  return text + wrap(filter_outcome(view.analysis, view.request, view.assessments()));
}

std::string legend(const Profile& profile, const Shown& shown) {
  bool estimated = false;
  bool counted = false;
  bool unknown = false;
  for (const Assessment* assessment : shown) {
    const Lock& lock = *assessment->lock;
    (!lock.misses_per_cs ? unknown : lock.misses_source == "papi" ? counted : estimated) = true;
  }
  return footnote(fmt::format("IN CS counts waiting and holding{}. MISSES are per section.{}",
                              profile.exact ? "" : " (estimated from samples)",
                              unknown ? " ? is unknown." : "")) +
         misses_legend(profile, estimated, counted);
}

/// The lock's name, with its place or else its id if that is needed to find it among `shown`.
std::string distinct_title(const Lock& lock, const Shown& shown) {
  std::string title = lock_title(lock);
  const std::string place = lock_place(lock);
  bool same_title = false;
  bool same_place = place == kUnknown;
  for (const Assessment* other : shown) {
    if (other->lock == &lock || lock_title(*other->lock) != title) continue;
    same_title = true;
    same_place = same_place || lock_place(*other->lock) == place;
  }
  if (same_title) title += " (" + (same_place ? format_id(lock.id) : place) + ")";
  return title;
}

std::string reasons(const Profile& profile, const Shown& shown) {
  Shown hot = shown;
  std::erase_if(hot, [](const Assessment* assessment) {
    return !assessment->advice.hot || (assessment->loss.total_ns() == 0 && !assessment->changes());
  });
  std::string text;
  for (const Assessment* assessment : choose(hot, kMaxReasons)) {
    text += wrap(styled(distinct_title(*assessment->lock, shown) + ":", TextStyle::kBold) + " " +
                     reason_text(*assessment, profile),
                 "", "  ");
  }
  if (hot.size() > kMaxReasons) text += footnote("--lock ID gives the reason for any other lock.");
  return text.empty() ? text : "\n" + text;
}

/// Nothing for a single server that is free to choose its CPU.
std::string server_table(const Analysis& analysis) {
  const std::vector<Analysis::Server>& servers = analysis.servers;
  if (servers.empty() || (servers.size() == 1 && !servers[0].cpu)) return "";
  std::vector<std::string> names(servers.size());
  for (const Assessment& assessment : analysis.assessments) {
    for (const int server : assessment.servers) {
      names[server].append(names[server].empty() ? "" : ", ").append(lock_title(*assessment.lock));
    }
  }
  TextTable table({{"SERVER", TextTable::kNumber},
                   {"CPU", TextTable::kNumber, 2},
                   {"BUSY", TextTable::kNumber, 1},
                   {"LOCKS", TextTable::kText}});
  for (std::size_t i = 0; i < servers.size(); ++i) {
    const std::optional<int> cpu = servers[i].cpu;
    table.add({std::to_string(i), cpu ? std::to_string(*cpu) : "auto",
               percent_text(100 * servers[i].busy), names[i]});
  }
  return section("Placement, by the model:") + table.format("  ");
}

/// Nearly every program with threads meets at some lock of glibc's for a moment, which is left out.
std::string hidden_locks(const View& view) {
  constexpr double kLeastShownPercent = 0.05;
  Shown shown = view.assessments().only(true);
  const bool asked_for = view.request.top || view.request.filter;
  std::erase_if(shown, [&](const Assessment* one) {
    return !asked_for &&
           percent_of(one->loss.total_ns(), view.analysis.thread_time.all_ns) < kLeastShownPercent;
  });
  if (shown.empty()) return "";
  shown.resize(std::min(shown.size(), view.request.top.value_or(kMaxRows)));
  TextTable table({{"ID", TextTable::kWord, 2},
                   {"LOCK", TextTable::kName},
                   {"WHERE", TextTable::kName, 4},
                   {"KIND", TextTable::kText, 1},
                   {"WAITS", TextTable::kNumber, 3},
                   {"WAIT", TextTable::kNumber}});
  for (const Assessment* one : shown) {
    const Lock& lock = *one->lock;
    const Totals& totals = one->metrics.totals;
    table.add({styled(format_id(lock.id), TextStyle::kDim), lock_title(lock), lock_place(lock),
               printable(lock.kind), count_text(waits_of(lock, totals.contended)),
               hidden_wait_text(*one)});
  }
  return section("Other locks, of which only the waits are seen:") + table.format("  ") +
         more_text(view.assessments().matching_hidden - shown.size(), "  ");
}

/// Those of one kind at one line are added up, whatever their callers.
std::vector<IdleWait> idle_waits_by_line(const Profile& profile) {
  std::vector<IdleWait> sums;
  std::map<std::pair<std::string, std::string>, std::size_t> index_of;
  for (const IdleWait& wait : profile.idle_waits) {
    const auto [entry, added] = index_of.try_emplace(
        {wait.kind, frame_text(calling_frame(wait.stack, profile))}, sums.size());
    if (added) sums.push_back({wait.kind, wait.stack});
    IdleWait& sum = sums[entry->second];
    sum.count = saturating_add(sum.count, wait.count);
    sum.wait_ns = saturating_add(sum.wait_ns, wait.wait_ns);
  }
  return sums;
}

std::string idle_waits(const Profile& profile) {
  if (profile.idle_waits.empty()) return "";
  TextTable table({{"KIND", TextTable::kText, 3},
                   {"WAITS", TextTable::kNumber, 1},
                   {"TIME", TextTable::kNumber},
                   {"FUNCTION", TextTable::kName},
                   {"WHERE", TextTable::kName, 2}});
  const std::vector<IdleWait> sums = idle_waits_by_line(profile);
  std::vector<const IdleWait*> waits = heaviest_first(sums);
  const std::string more = cap(waits, kMaxIdleWaits);
  for (const IdleWait* wait : waits) {
    const Frame* const frame = calling_frame(wait->stack, profile);
    table.add({printable(wait->kind), wait->count != 0 ? count_text(wait->count) : kUnknown,
               (wait->count != 0 ? "" : "~") + duration_text(wait->wait_ns),
               frame != nullptr && frame->function ? frame_name(*frame) : kUnknown,
               frame != nullptr ? frame_place(*frame) : kUnknown});
  }
  return section("Idle waits, which are not contention:") + table.format("  ") + more;
}

}  // namespace

std::string overview_text(const View& view) {
  const Analysis& analysis = view.analysis;
  const Profile& profile = analysis.profile;
  const std::string others = hidden_locks(view) + idle_waits(profile);
  if (analysis.counted_locks() == 0) return left_out(view, {}) + others;
  const Shown shown = rows_of(view);
  if (shown.empty()) return answer(analysis) + "\n" + left_out(view, shown) + hidden_locks(view);
  return answer(analysis) + "\n" + lock_table(view, shown) + left_out(view, shown) +
         legend(profile, shown) + projection_text(analysis, shown) + reasons(profile, shown) +
         server_table(analysis) + others;
}

}  // namespace rclprof

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyzer/formats/text_parts.hpp"
#include "analyzer/statistics.hpp"
#include "analyzer/wording.hpp"
#include "support/layout.hpp"
#include "support/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxRows = 20;
constexpr std::size_t kMaxReasons = 8;
constexpr std::size_t kMaxIdleWaits = 5;

using Shown = std::vector<const Finding*>;

/// Up to `most` of `candidates`, in their order. Locks with advice get a place before the others.
Shown choose(const Shown& candidates, std::size_t most) {
  std::size_t changing =
      std::min<std::size_t>(most, std::ranges::count_if(candidates, &Finding::changes));
  std::size_t others = most - changing;
  Shown chosen;
  for (const Finding* finding : candidates) {
    std::size_t& places = finding->changes() ? changing : others;
    if (places == 0) continue;
    --places;
    chosen.push_back(finding);
  }
  return chosen;
}

std::string answer(const Analysis& analysis) {
  const auto with = [&](Verdict verdict) -> std::uint64_t {
    return std::ranges::count(analysis.findings, verdict,
                              [](const Finding& finding) { return finding.advice.verdict; });
  };
  std::string changes;
  if (const std::uint64_t count = with(Verdict::kRcl)) {
    changes += fmt::format("move {} to {}, ", count_of(count, "lock"),
                           count_of(analysis.servers.size(), "RCL server"));
  }
  std::map<rcl::Algorithm, std::uint64_t> replaced;
  for (const Finding& finding : analysis.findings) {
    if (finding.advice.verdict != Verdict::kReplace) continue;
    ++replaced[algorithm_for(Verdict::kReplace, *finding.lock, analysis.machine)];
  }
  for (const auto& [algorithm, count] : replaced) {
    changes += fmt::format("replace {} with {}, ", count_of(count, "lock"), name_of(algorithm));
  }
  const std::string lead = analysis.projector
                               ? fmt::format("Advice for {}, by the model: ",
                                             count_of(analysis.projector->threads(), "thread"))
                               : "Advice: ";
  if (changes.empty()) return wrap(lead + "keep every lock. No change of algorithm would help.");
  const std::uint64_t kept = with(Verdict::kKeep);
  if (kept > 0) changes += fmt::format("keep {}, ", count_of(kept, "other"));
  return wrap(lead + changes.substr(0, changes.size() - 2) + ".");
}

std::string lock_table(const Analysis& analysis, const Shown& shown) {
  TextTable table({{"ID", TextTable::kWord},
                   {"LOCK", TextTable::kText},
                   {"WHERE", TextTable::kText},
                   {"IN CS", TextTable::kNumber},
                   {"CONTENDED", TextTable::kNumber},
                   {"MISSES", TextTable::kNumber},
                   {"ADVICE", TextTable::kWord}});
  const Profile& profile = analysis.profile;
  for (const Finding* finding : shown) {
    const Lock& lock = *finding->lock;
    const Totals& totals = finding->metrics.totals;
    table.add({format_id(lock.id), lock_label(lock), lock_place(lock),
               percent_text(finding->metrics.cs_percent),
               percent_text(percent_of(totals.contended, totals.acquisitions)), misses_text(lock),
               advice_text(*finding, analysis.machine)},
              profile.processes.size() > 1 ? "in " + process_names(lock, profile) : "");
  }
  std::string text = table.format();
  if (const std::size_t left_out = analysis.findings.size() - shown.size()) {
    text +=
        fmt::format("... and {}; --format json lists them all.\n", count_of(left_out, "more lock"));
  }
  return text;
}

std::string legend(const Profile& profile, const Shown& shown) {
  bool estimated = false;
  bool counted = false;
  bool unknown = false;
  for (const Finding* finding : shown) {
    const Lock& lock = *finding->lock;
    (!lock.misses_per_cs ? unknown : lock.misses_source == "papi" ? counted : estimated) = true;
  }
  return fmt::format("IN CS counts waiting and holding{}. MISSES are per section.{}\n",
                     profile.exact ? "" : " (estimated from samples)",
                     unknown ? " ? is unknown." : "") +
         misses_legend(profile, estimated, counted);
}

std::string reasons(const Profile& profile, Shown hot) {
  std::erase_if(hot, [](const Finding* finding) { return !finding->advice.hot; });
  std::string text;
  for (const Finding* finding : choose(hot, kMaxReasons)) {
    text += wrap(lock_label(*finding->lock) + ": " + reason_text(*finding, profile), "", "  ");
  }
  if (hot.size() > kMaxReasons) text += "--lock ID gives the reason for any other lock.\n";
  return text.empty() ? text : "\n" + text;
}

/// Nothing for a single server that is free to choose its CPU.
std::string server_table(const Analysis& analysis) {
  const std::vector<Analysis::Server>& servers = analysis.servers;
  if (servers.empty() || (servers.size() == 1 && !servers[0].cpu)) return "";
  std::vector<std::string> names(servers.size());
  for (const Finding& finding : analysis.findings) {
    for (const int server : finding.servers) {
      names[server].append(names[server].empty() ? "" : ", ").append(lock_label(*finding.lock));
    }
  }
  TextTable table({{"SERVER", TextTable::kNumber},
                   {"CPU", TextTable::kNumber},
                   {"BUSY", TextTable::kNumber},
                   {"LOCKS", TextTable::kText}});
  for (std::size_t i = 0; i < servers.size(); ++i) {
    const std::optional<int> cpu = servers[i].cpu;
    table.add({std::to_string(i), cpu ? std::to_string(*cpu) : "auto",
               percent_text(100 * servers[i].busy), names[i]});
  }
  return "\nPlacement, by the model:\n" + table.format("  ");
}

std::string idle_waits(const Profile& profile) {
  if (profile.idle_waits.empty()) return "";
  TextTable table({{"KIND", TextTable::kText},
                   {"WAITS", TextTable::kNumber},
                   {"TIME", TextTable::kNumber},
                   {"WHERE", TextTable::kText}});
  std::vector<const IdleWait*> waits = heaviest_first(profile.idle_waits);
  waits.resize(std::min(waits.size(), kMaxIdleWaits));
  for (const IdleWait* wait : waits) {
    table.add({printable(wait->kind), count_text(wait->count), duration_text(wait->wait_ns),
               frame_text(own_frame(wait->stack, profile))});
  }
  std::string text = "\nIdle waits, which are not contention:\n" + table.format("  ");
  if (const std::size_t left_out = profile.idle_waits.size() - waits.size()) {
    text += fmt::format("  ... and {} more\n", count_text(left_out));
  }
  return text;
}

}  // namespace

std::string overview_text(const Analysis& analysis) {
  const Profile& profile = analysis.profile;
  if (analysis.findings.empty()) return idle_waits(profile);
  Shown all;
  all.reserve(analysis.findings.size());
  for (const Finding& finding : analysis.findings) all.push_back(&finding);
  const Shown shown = choose(all, kMaxRows);
  return answer(analysis) + "\n" + lock_table(analysis, shown) + legend(profile, shown) +
         projection_text(analysis, shown) + reasons(profile, shown) + server_table(analysis) +
         idle_waits(profile);
}

}  // namespace rclprof

#include <fmt/core.h>

#include <map>
#include <ostream>
#include <set>

#include "analyzer/formats/text_parts.hpp"
#include "analyzer/wording.hpp"
#include "support/layout.hpp"
#include "support/text.hpp"

namespace rclprof {
namespace {

std::string heading(const Analysis& analysis) {
  const Profile& profile = analysis.profile;
  const Machine& machine = analysis.machine;
  std::string run = fmt::format(
      "{}: {}, {}", profile.command.empty() ? kUnknown : fit(printable(profile.command[0]), 32),
      count_of(profile.peak_threads, "thread"), duration_text(profile.duration_ns));
  if (analysis.cs_percent) {
    run += ", " + percent_text(analysis.cs_percent) + " of thread time in critical sections";
  }
  std::string text = wrap(run);
  if (profile.processes.size() > 1) {
    text += count_text(profile.processes.size()) + " processes were recorded.\n";
  }
  if (!profile.exit_status) {
    text += "The program was still running when the profile was taken.\n";
  } else if (*profile.exit_status != 0) {
    text += fmt::format("The program ended with status {}.\n", *profile.exit_status);
  }
  return text + wrap(fmt::format("Thresholds for {}: {} and {}", machine.name,
                                 threshold_text(machine.lower_percent),
                                 threshold_text(machine.upper_percent)));
}

}  // namespace

std::string advice_text(const Finding& finding, const Machine& machine) {
  if (finding.servers.size() > 1) return fmt::format("RCL on {} servers", finding.servers.size());
  if (!finding.servers.empty()) return fmt::format("RCL on server {}", finding.servers[0]);
  if (!finding.changes()) return "keep";
  return fmt::format("replace: {}",
                     name_of(algorithm_for(Verdict::kReplace, *finding.lock, machine)));
}

std::string reason_text(const Finding& finding, const Profile& profile) {
  // Stacks that differ only in their callers blame the same line.
  std::map<const Frame*, std::uint64_t> caused;
  std::uint64_t total = 0;
  for (const WeightedStack& holder : finding.lock->holders) {
    std::uint64_t& share = caused[own_frame(holder.stack, profile)];
    share = saturating_add(share, holder.wait_ns);
    total = saturating_add(total, holder.wait_ns);
  }
  std::pair<const Frame*, std::uint64_t> worst;
  for (const auto& entry : caused) {
    if (entry.second > worst.second) worst = entry;
  }
  if (worst.first == nullptr) return finding.advice.reason;
  return fmt::format("{} {:.0f}% of its waiting is behind {}.", finding.advice.reason,
                     percent_of(worst.second, total).value_or(0), frame_text(worst.first));
}

std::string process_names(const Lock& lock, const Profile& profile) {
  std::set<std::string> names;
  for (const std::uint32_t process : processes_using(lock, profile)) {
    names.insert(printable(profile.processes[process].name));
  }
  std::string text;
  for (const std::string& name : names) text.append(text.empty() ? "" : ", ").append(name);
  return text.empty() ? kUnknown : text;
}

std::string misses_legend(const Profile& profile, bool estimated, bool counted) {
  std::string text;
  if (estimated) text += "~ marks an estimate. Cache misses come from timing, not from counters.\n";
  if (counted) {
    text += wrap(fmt::format("Cache misses were counted by PAPI ({}).",
                             printable(profile.misses_event.value_or("event unknown"))));
  }
  return text;
}

void write_text(const View& view, std::ostream& out) {
  const Analysis& analysis = view.analysis;
  out << heading(analysis)
      << (view.selected != nullptr ? lock_text(analysis, *view.selected) : overview_text(analysis))
      << '\n';
  for (const std::string& warning : analysis.warnings) out << wrap(warning, "Warning: ", "  ");
  out << (analysis.warnings.empty() ? "" : "\n") << next_step_text(view);
}

}  // namespace rclprof

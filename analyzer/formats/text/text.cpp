#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <ostream>
#include <set>

#include "analyzer/formats/text/parts.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

std::string heading(const Analysis& analysis) {
  const Profile& profile = analysis.profile;
  const std::string program = profile.command.empty() ? kUnknown : printable(profile.command[0]);
  std::string run = fmt::format(
      "{}: {} for {}. {}",
      styled(fit(program, std::max<std::size_t>(32, current_page().width / 3)), TextStyle::kBold),
      count_of(profile.peak_threads, "thread"), duration_text(profile.duration_ns),
      analysis.findings.headline);
  std::string text = wrap(run);
  if (profile.processes.size() > 1) {
    text += wrap(count_text(profile.processes.size()) + " processes were recorded.");
  }
  if (!profile.exit_status) {
    text += wrap("The program was still running when the profile was taken.");
  } else if (*profile.exit_status != 0) {
    text += wrap(fmt::format("The program ended with status {}.", *profile.exit_status));
  }
  return text + "\n";
}

std::string thresholds_text(const Analysis& analysis) {
  const Machine& machine = analysis.machine;
  if (machine.estimated) {
    return wrap(
        fmt::format("Machine: the profiled one ({}), {}.", machine.description, machine.source));
  }
  return wrap(fmt::format("Thresholds for {}: {} and {}", machine.name,
                          threshold_text(machine.lower_percent),
                          threshold_text(machine.upper_percent)));
}

}  // namespace

std::string advice_text(const Assessment& assessment, const Machine& machine) {
  if (assessment.servers.size() > 1)
    return fmt::format("RCL on {} servers", assessment.servers.size());
  if (!assessment.servers.empty()) return fmt::format("RCL on server {}", assessment.servers[0]);
  if (!assessment.changes()) return assessment.is_hidden() ? "no plan" : "keep";
  return fmt::format("replace: {}", name_of(assessment.algorithm(machine)));
}

TextStyle advice_style(const Assessment& assessment) {
  if (!assessment.changes()) return TextStyle::kGreen;
  return assessment.advice.verdict == Verdict::kRcl ? TextStyle::kRed : TextStyle::kYellow;
}

std::string share_text(std::optional<double> percent, const Machine& machine) {
  return styled(percent_text(percent), percent >= machine.upper_percent   ? TextStyle::kRed
                                       : percent >= machine.lower_percent ? TextStyle::kYellow
                                                                          : TextStyle::kPlain);
}

std::string hold_text(std::uint64_t hold_ns, const Assessment& assessment, const Profile& profile) {
  if (!assessment.metrics.hold_known) return kUnknown;
  const bool sampled = !profile.exact && profile.focus != assessment.lock->id;
  return (sampled ? "~" : "") + duration_text(hold_ns);
}

std::string hidden_wait_text(const Assessment& assessment) {
  const std::string_view precision = precision_of(*assessment.lock, assessment.metrics.totals);
  return (precision == "exact"      ? ""
          : precision == "estimate" ? "~"
                                    : ">") +
         duration_text(assessment.metrics.totals.wait_ns);
}

std::string reason_text(const Assessment& assessment, const Profile& profile) {
  // Stacks that differ only in their callers, or in where a line was inlined, blame the same line.
  std::map<std::string, std::uint64_t> caused;
  std::uint64_t total = 0;
  for (const WeightedStack& holder : assessment.lock->holders) {
    const Frame* const frame = calling_frame(holder.stack, profile);
    std::uint64_t& share = caused[frame != nullptr ? frame_text(frame) : ""];
    share = saturating_add(share, holder.wait_ns);
    total = saturating_add(total, holder.wait_ns);
  }
  std::pair<std::string, std::uint64_t> worst;
  for (const auto& entry : caused) {
    if (entry.second > worst.second) worst = entry;
  }
  if (worst.first.empty()) return assessment.advice.reason;
  // A woken waiter that still lacks a CPU is behind no holder.
  const std::uint64_t all = std::max(total, assessment.metrics.totals.wait_ns);
  const double known = percent_of(total, all).value_or(0);
  const std::string blamed = styled(worst.first, TextStyle::kCyan);
  if (known >= 90) {
    return fmt::format("{} {:.0f}% of its waiting is behind {}.", assessment.advice.reason,
                       percent_of(worst.second, all).value_or(0), blamed);
  }
  return fmt::format("{} {} of its waiting has a known holder, and {:.0f}% of that is behind {}.",
                     assessment.advice.reason, percent_text(known),
                     percent_of(worst.second, total).value_or(0), blamed);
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
  if (estimated) {
    text += footnote("~ marks an estimate. Cache misses come from timing, not from counters.");
  }
  if (counted) {
    text += footnote(fmt::format("Cache misses were counted by PAPI ({}).",
                                 printable(profile.misses_event.value_or("event unknown"))));
  }
  return text;
}

std::string section(std::string_view title, std::string_view follows) {
  return "\n" + wrap(styled(title, TextStyle::kBold).append(follows), "", "  ");
}

std::string footnote(std::string_view text, std::string_view indent) {
  return wrap(styled(text, TextStyle::kDim), indent, indent);
}

std::string warning_text(std::string_view warning) {
  return wrap(warning, styled("Warning:", TextStyle::kYellow) + " ", "  ");
}

std::string more_text(std::size_t left_out, std::string_view indent) {
  return left_out == 0 ? "" : footnote("... and " + count_text(left_out) + " more", indent);
}

void write_text(const View& view, std::ostream& out) {
  const Analysis& analysis = view.analysis;
  const std::string findings = findings_text(view);
  const bool advises =
      view.selected != nullptr ? !view.selected->is_hidden() : analysis.counted_locks() != 0;
  std::string body =
      view.selected != nullptr ? lock_text(analysis, *view.selected) : overview_text(view);
  body = advises ? thresholds_text(analysis) + body : body.substr(body.starts_with('\n') ? 1 : 0);
  out << heading(analysis) << findings
      << (findings.empty() || findings.ends_with("\n\n") ? "" : "\n") << body
      << (body.empty() ? "" : "\n");
  for (const std::string& warning : analysis.warnings) out << warning_text(warning);
  out << (analysis.warnings.empty() ? "" : "\n") << next_step_text(view);
}

}  // namespace rclprof

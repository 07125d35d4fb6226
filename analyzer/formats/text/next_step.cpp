#include <algorithm>

#include "analyzer/findings/prospects.hpp"
#include "analyzer/formats/text/parts.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/shell.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using Words = std::vector<std::string>;

/// A command line longer than this would bury the report above it.
constexpr std::size_t kMaxCommandBytes = 1000;

/// So that a file's name is not taken for an option.
std::string operand(const std::filesystem::path& path) {
  return (path.native().starts_with('-') ? "./" : "") + path.string();
}

Words with_program(Words words, const Profile& profile) {
  words.emplace_back("--");
  if (profile.command.empty() || shell_join(profile.command).size() > kMaxCommandBytes) {
    words.emplace_back("COMMAND");
  } else {
    words.insert(words.end(), profile.command.begin(), profile.command.end());
  }
  return words;
}

/// This report's command again, with one more option.
Words report_with(const View& view, const char* option, const std::string& value) {
  Words words = {"rclprof", "report"};
  if (view.request.profile != ReportRequest().profile) {
    words.push_back(operand(view.request.profile));
  }
  if (view.request.machine) words.insert(words.end(), {"--machine", *view.request.machine});
  if (view.request.threads)
    words.insert(words.end(), {"--threads", std::to_string(*view.request.threads)});
  words.insert(words.end(), {option, value});
  return words;
}

std::vector<Words> next_commands(const View& view) {
  const Profile& profile = view.analysis.profile;
  const std::vector<Assessment>& assessments = view.analysis.assessments;
  const Assessment* const selected = view.selected;
  const std::vector<const Finding*> findings = view.findings();
  // A plan that was asked for, or one for more threads, is the user's own choice of next step.
  const bool chosen = view.request.plan || view.request.threads;
  const auto promising = [&](const Finding* one) { return plan_is_promising(view.analysis, *one); };
  if (!chosen               ? std::ranges::any_of(findings, promising)
      : selected != nullptr ? selected->changes()
                            : std::ranges::any_of(assessments, &Assessment::changes)) {
    const std::string plan = operand(view.request.plan.value_or("plan.toml"));
    const Words apply = with_program({"rclprof", "apply", plan}, profile);
    if (view.request.plan) return {apply};
    return {report_with(view, "--plan", plan), apply};
  }
  if (profile.threads.empty() || (assessments.empty() && !profile.ways))
    return {{"rclprof", "doctor"}};
  if (selected == nullptr) {
    if (findings.empty() || findings.front()->lock == nullptr) return {};
    return {report_with(view, "--lock", format_id(findings.front()->lock->id))};
  }
  if (selected->is_hidden()) return {};
  return {with_program({"rclprof", "run", "--lock", format_id(selected->lock->id)}, profile)};
}

}  // namespace

std::string next_step_text(const View& view) {
  std::string text;
  if (view.request.plan) text = wrap("Wrote " + printable(view.request.plan->string()) + ".");
  const std::string lead = styled("Next:", TextStyle::kBold);
  const std::vector<Words> commands = next_commands(view);
  if (!commands.empty()) return text + shell_lines(lead, commands);
  if (!view.findings().empty())
    return text + wrap("make the first finding's change, and profile again.", lead + " ", "  ");
  return text + wrap(
                    "if the program still does not scale, profile it under its heaviest load, with "
                    "as many threads as it will run.",
                    lead + " ", "  ");
}

}  // namespace rclprof

#include "commands/tune/tune.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "analyzer/advice/profiled_machine.hpp"
#include "analyzer/wording/wording.hpp"
#include "launcher/program.hpp"
#include "profiler/store/store.hpp"
#include "support/files/files.hpp"
#include "support/terminal/layout.hpp"
#include "support/terminal/progress.hpp"
#include "support/text/shell.hpp"

namespace rclprof {
namespace {

using namespace tuner;

struct Trials {
  std::vector<Candidate> candidates;
  Result result;
  std::vector<std::string> warnings;  // the profile's
};

Trials try_plans(const TuneRequest& request, const std::optional<Machine>& machine) {
  const Clock::time_point started = Clock::now();
  const auto left = [&] { return request.budget_seconds - seconds_since(started); };
  Supervisor supervisor;
  Runner runner(supervisor, request.subject);

  say("running the command as it is, then under the profiler.");
  const Reading first = runner.run({}, request.budget_seconds / 3);
  if (first.timed_out) {
    throw Error("the command " + first.remark + ", a third of the budget. " +
                (request.subject.load ? "Check the test of readiness, or raise --budget."
                                      : "Raise --budget, or if it is a server, give --load."));
  }
  if (!first.cost) throw Error("without any plan, the command " + first.remark + ".");
  const std::filesystem::path file = supervisor.scratch() / "profile.db";
  const Reading profiled = runner.run({"run", "-o", file}, left());
  if (!profiled.cost) throw Error("under the profiler, the command " + profiled.remark + ".");
  const Profile profile = load_profile(file);

  Trials findings{
      make_candidates(profile, machine ? *machine : profiled_machine(profile), request.algorithms),
      {},
      profile.warnings};
  if (findings.candidates.empty()) return findings;
  if (left() < least_budget(first.seconds)) {
    throw Error(fmt::format(
        "a run takes {:.3g} s, and the budget has room for too few. Give "
        "--budget {:.0f} or more.",
        first.seconds, std::ceil(seconds_since(started) + 2 * least_budget(first.seconds))));
  }
  const auto plan_file = [&](std::size_t index) {
    return supervisor.scratch() / (std::to_string(index) + ".toml");
  };
  for (std::size_t i = 0; i < findings.candidates.size(); ++i) {
    rcl::Plan plan = findings.candidates[i].plan;
    plan.guard = false;  // which would hide how badly a plan loses
    write_file(plan_file(i), rcl::format_plan(plan));
  }
  std::optional<Progress> progress;
  findings.result = hold_contest(
      {.candidates = findings.candidates.size(),
       .budget_seconds = left(),
       .run_seconds = first.seconds,
       .timeout_seconds = request.timeout_seconds.value_or(3 * first.seconds + 2),
       .seed = std::random_device()(),
       .run =
           [&](Entrant entrant, double limit) {
             using Words = std::vector<std::string>;
             Reading reading =
                 runner.run(entrant ? Words{"apply", plan_file(*entrant)} : Words(), limit);
             if (progress) progress->step();
             return reading;
           },
       .announce =
           [&](const std::string& stage, Entrant entrant, std::size_t runs) {
             progress.emplace(
                 stage + " " +
                     (entrant ? findings.candidates[*entrant].name
                              : "from " + count_of(findings.candidates.size(), "plan")),
                 runs);
           }});
  return findings;
}

std::string table_of(const Trials& findings, const std::optional<Metric>& metric) {
  TextTable table({{"PLAN", TextTable::kText},
                   {"RUNS", TextTable::kNumber},
                   {metric ? "METRIC" : "SECONDS", TextTable::kNumber},
                   {"GAIN", TextTable::kNumber}});
  const Result& result = findings.result;
  std::string remarks;
  const auto add = [&](const std::string& name, const Standing& standing) {
    std::vector<std::string> cells = {name, std::to_string(standing.costs.size()), "-",
                                      standing.dropped ? "dropped" : "untried"};
    if (!standing.dropped && !standing.costs.empty() && !result.bare.costs.empty()) {
      const double cost = median(standing.costs);
      const double value = metric ? metric->flip(cost) : cost;
      cells[2] = value >= 1000 && value < 1e15 ? fmt::format("{:.0f}", value)
                                               : fmt::format("{:.4g}", value);
      cells[3] = fmt::format("{:.2f}x", median(result.bare.costs) / cost);
    }
    table.add(cells);
    if (standing.remark.empty()) return;
    remarks += wrap(standing.dropped ? "Dropped " + name + ": the run " + standing.remark + "."
                                     : name + ": " + standing.remark,
                    "", "  ");
  };
  add("no plan", result.bare);
  std::vector<std::pair<double, std::size_t>> order;
  for (std::size_t i = 0; i < result.candidates.size(); ++i) {
    const Standing& standing = result.candidates[i];
    order.emplace_back(standing.dropped || standing.costs.empty() ? kNever : median(standing.costs),
                       i);
  }
  std::sort(order.begin(), order.end());
  for (const auto& [cost, i] : order) add(findings.candidates[i].name, result.candidates[i]);
  return table.format() + wrap("These medians only chose which plan to confirm.") + remarks + "\n";
}

/// Throws Error if the runs settled nothing.
std::string conclusion_of(const Trials& findings, const Subject& subject) {
  const Result& result = findings.result;
  if (findings.candidates.empty()) {
    return fmt::format(
        "No change is recommended: the shared locks that a plan could change take under {:g}% of "
        "thread time.",
        kLeastPercent);
  }
  const auto all = [&](auto holds) { return std::ranges::all_of(result.candidates, holds); };
  if (all([](const Standing& each) { return each.dropped; })) {
    return "No change is recommended: every plan was dropped.";
  }
  if (all([](const Standing& each) { return each.dropped || each.costs.empty(); }) ||
      (result.finalist && !result.gain)) {
    throw Error("the budget ran out before any plan could be judged. Raise --budget.");
  }
  if (!result.finalist || !result.gain) {
    return "No change is recommended: no plan did better than the program as it is.";
  }
  const std::string measure = !subject.metric ? subject.load ? "the load's time" : "wall time"
                              : subject.metric->higher_is_better() ? "the metric (higher is better)"
                                                                   : "the metric (lower is better)";
  const std::string figures = fmt::format(
      "{}, has a gain of {:.2f}x in {}, with a 95% confidence interval of {:.2f}x to {:.2f}x from "
      "{} fresh pairs of runs.",
      findings.candidates[*result.finalist].name, result.gain->estimate, measure, result.gain->low,
      result.gain->high, result.gain->pairs);
  return (result.has_winner()
              ? "The best plan, "
              : "No change is recommended: nothing wins beyond noise. The likeliest plan, ") +
         figures;
}

}  // namespace

void tune(const TuneRequest& request) {
  const std::vector<std::string>& command = request.subject.command;
  require_writable(request.output, FileKind::kPlan);
  const std::filesystem::path program = find_program(command.front());
  if (same_file(request.output, program))
    throw Error("the plan would take the program's place. Choose another name.");
  if (const std::optional<std::string> obstacle = obstacle_in(program)) throw Error(*obstacle);
  const Trials findings = try_plans(request, chosen_machine(request.machine));

  if (!findings.candidates.empty())
    std::fputs(table_of(findings, request.subject.metric).c_str(), stdout);
  const std::string conclusion = conclusion_of(findings, request.subject);
  const Result& result = findings.result;
  rcl::Plan plan =
      result.has_winner() ? findings.candidates[result.finalist.value_or(0)].plan : rcl::Plan();
  plan.guard = true;
  plan.comment = "Tuned for: " + fit(shell_join(command), 2 * kPageWidth) + "\n" + conclusion;
  std::string text;
  for (const std::string& warning : findings.warnings)
    text += wrap(printable(warning), "Warning: ", "  ");
  std::fputs((text + wrap(conclusion)).c_str(), stdout);
  std::fflush(stdout);
  write_keeping_earlier(request.output, rcl::format_plan(plan));

  const std::string name = request.output.string();
  text =
      wrap("Wrote " + printable(name) + (result.has_winner() ? "." : ", which changes nothing."));
  std::vector<std::string> next = {"rclprof", "apply", (name.starts_with('-') ? "./" : "") + name,
                                   "--"};
  next.insert(next.end(), command.begin(), command.end());
  std::fputs((text + (result.has_winner() ? shell_lines("Next:", {next}) : "")).c_str(), stdout);
}

}  // namespace rclprof

#include "analyzer/report.hpp"

#include <charconv>

#include "analyzer/projection.hpp"
#include "cli/verb.hpp"
#include "support/text.hpp"

namespace rclprof::cli {
namespace {

int threads_in(const std::string& text) {
  int threads = 0;
  const char* end = text.data() + text.size();
  if (std::from_chars(text.data(), end, threads).ptr != end || threads < 1 ||
      threads > kMaxProjectedThreads) {
    throw UsageError("--threads needs a whole number from 1 to " +
                     std::to_string(kMaxProjectedThreads) + ", not \"" + printable(text) + "\".");
  }
  return threads;
}

}  // namespace

Verb report_verb() {
  return {
      "report",
      "Say which locks matter, and what to do about them",
      "rclprof report --machine magnycours --plan plan.toml",
      false,
      {{"profile", "FILE", "The profile to read (default: rclprof.db)"},
       {"--machine", "NAME|FILE", "Whose thresholds to apply (see: rclprof machines)"},
       {"--threads", "N", "Model the program with N threads, and advise for that"},
       {"--lock", "ID", "Show all that is known of one lock, by its id or its name"},
       {"--plan", "OUT.toml", "Also write the advice as a plan for rclprof apply"},
       {"--format", "FORMAT", "The kind of report (default: text)", report_formats()},
       {"--stacks",
        "ROLE",
        "Whose stacks folded and pprof show (default: waiters)",
        {"waiters", "holders"}},
       {"-o,--output", "OUT", "Write the report here instead of to standard output"}},
      [](const Arguments& arguments) {
        ReportRequest request;
        request.profile = arguments.get("profile").value_or(request.profile);
        request.machine = arguments.get("--machine");
        if (const auto threads = arguments.get("--threads")) request.threads = threads_in(*threads);
        request.lock = arguments.get("--lock");
        request.plan = arguments.get("--plan");
        request.format = arguments.get("--format").value_or(request.format);
        request.output = arguments.get("--output");
        request.holders = arguments.get("--stacks") == "holders";
        if (arguments.has("--stacks") && request.format != "folded" && request.format != "pprof") {
          throw UsageError("--stacks goes with --format folded or pprof.");
        }
        report(request);
        return 0;
      }};
}

}  // namespace rclprof::cli

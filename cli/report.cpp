#include "analyzer/report.hpp"

#include "analyzer/model/projection.hpp"
#include "cli/color.hpp"
#include "cli/number.hpp"
#include "cli/verb.hpp"

namespace rclprof::cli {
namespace {

constexpr int kMaxTop = 1'000'000'000;

std::optional<int> number_of(const Arguments& arguments, const std::string& option, int most) {
  const std::optional<std::string> text = arguments.get(option);
  if (!text) return std::nullopt;
  return number_in(*text, 1, most,
                   option + " needs a whole number from 1 to " + std::to_string(most));
}

void read_selection(const Arguments& arguments, ReportRequest& request) {
  request.lock = arguments.get("--lock");
  request.top = number_of(arguments, "--top", kMaxTop);
  request.filter = arguments.get("--filter");
  if (request.filter == "") throw UsageError("--filter needs some text to look for.");
  for (std::size_t key = 0; key < kSortKeyNames.size(); ++key) {
    if (arguments.get("--sort") == kSortKeyNames[key]) request.sort = static_cast<SortKey>(key);
  }
  if (request.lock && (request.top || request.filter || request.sort)) {
    throw UsageError("--lock shows one lock, so it does not go with --top, --sort or --filter.");
  }
}

}  // namespace

Verb report_verb() {
  return {
      "report",
      "Say which locks matter, and what to do about them",
      "rclprof report --plan plan.toml",
      false,
      {{"profile", "FILE", "The profile to read (default: rclprof.db)"},
       {"--machine", "NAME|FILE", "Whose thresholds to apply (see: rclprof machines)"},
       {"--threads", "N", "Model the program with N threads, and advise for that"},
       {"--lock", "ID", "Show all that is known of one lock, by its id or its name"},
       {"--filter", "TEXT",
        "Show only locks with this in their name, function, file, id or process"},
       {"--sort",
        "KEY",
        "The order of the locks (default: lost as text or HTML, else cs)",
        {kSortKeyNames.begin(), kSortKeyNames.end()}},
       {"--top", "N", "Show only the first N locks (default: 20 as text, else all)"},
       {"--plan", "OUT.toml", "Also write the advice as a plan for rclprof apply"},
       {"--format", "FORMAT", "The kind of report (default: by the extension of -o, else text)",
        report_formats()},
       {"--stacks",
        "ROLE",
        "Whose stacks folded and pprof show (default: waiters)",
        {"waiters", "holders"}},
       {"--no-source", "", "Quote no source text, for a report that is to be shared"},
       color_option(),
       {"-o,--output", "OUT", "Write the report here instead of to standard output"}},
      [](const Arguments& arguments) {
        ReportRequest request;
        request.profile = arguments.get("profile").value_or(request.profile);
        request.machine = arguments.get("--machine");
        request.threads = number_of(arguments, "--threads", kMaxProjectedThreads);
        read_selection(arguments, request);
        request.color = color_of(arguments);
        request.plan = arguments.get("--plan");
        request.output = arguments.get("--output");
        request.format =
            arguments.get("--format").value_or(format_named_by(request.output.value_or("")));
        request.source = !arguments.has("--no-source");
        request.holders = arguments.get("--stacks") == "holders";
        if (arguments.has("--stacks") && request.format != "folded" && request.format != "pprof") {
          throw UsageError("--stacks goes with --format folded or pprof.");
        }
        report(request);
        return 0;
      }};
}

}  // namespace rclprof::cli

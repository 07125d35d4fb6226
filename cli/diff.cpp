#include "analyzer/diff.hpp"

#include <charconv>

#include "analyzer/report.hpp"
#include "cli/color.hpp"
#include "cli/verb.hpp"
#include "support/terminal/terminal.hpp"

namespace rclprof::cli {
namespace {

double points_in(const std::string& text) {
  double points = -1;
  const char* end = text.data() + text.size() - (text.ends_with('%') ? 1 : 0);
  if (std::from_chars(text.data(), end, points).ptr != end || !(points >= 0 && points <= 100)) {
    throw UsageError("--limit needs percentage points from 0 to 100, not \"" + text + "\".");
  }
  return points;
}

int perform_diff(const Arguments& arguments) {
  if (!arguments.has("after")) throw UsageError("name two profiles: the earlier, then the later.");
  DiffRequest request{arguments.given.at("before"), arguments.given.at("after")};
  request.output = arguments.get("--output");
  request.json =
      arguments.get("--format").value_or(format_named_by(request.output.value_or(""))) == "json";
  if (const auto limit = arguments.get("--limit")) request.limit = points_in(*limit);
  const PageScope page(request.json ? TextPage() : page_of(request.output, color_of(arguments)));
  return diff(request) ? 0 : 1;
}

}  // namespace

Verb diff_verb() {
  return {
      "diff",
      "Compare two profiles, lock by lock",
      "rclprof diff --limit 5 main.db branch.db",
      false,
      {{"before", "A", "The earlier profile"},
       {"after", "B", "The later profile"},
       {"--limit", "POINTS", "Exit with 1 if a share of time in sections rises by more than this"},
       {"--format",
        "FORMAT",
        "The kind of report (default: by the extension of -o, else text)",
        {"text", "json"}},
       color_option(),
       {"-o,--output", "OUT", "Write the comparison here instead of to standard output"}},
      perform_diff};
}

}  // namespace rclprof::cli

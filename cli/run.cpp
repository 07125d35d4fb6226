#include "profiler/run/run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "cli/number.hpp"
#include "cli/verb.hpp"
#include "commands/run/deadlocks.hpp"
#include "commands/run/first_finding.hpp"
#include "commands/run/focus.hpp"
#include "support/text/text.hpp"

namespace rclprof::cli {
namespace {

constexpr double kMaxSeconds = 1e9;

rcl::recording::Ways ways_named(const std::string& list) {
  using namespace rcl::recording;
  Ways ways = 0;
  std::istringstream names(list + ",");
  for (std::string name; std::getline(names, name, ',');) {
    const auto* found = std::ranges::find(kWayNames, name);
    if (found == kWayNames.end() && name != "all") {
      throw UsageError(fmt::format("--without does not know \"{}\". It takes all, or some of: {}.",
                                   printable(name), fmt::join(kWayNames, ",")));
    }
    ways |= name == "all" ? kAllWays : bit_of(static_cast<Way>(found - kWayNames.begin()));
  }
  return ways;
}

int perform_run(const Arguments& arguments) {
  RunRequest request;
  request.command = arguments.command;
  request.output = arguments.get("--output").value_or(request.output);
  request.exact = arguments.has("--exact");
  request.trace = arguments.has("--trace");
  request.misses = arguments.get("--misses").value_or(request.misses);
  request.event = arguments.get("--event");
  request.keep_running = arguments.has("--keep-running");
  if (const auto list = arguments.get("--without")) request.ways &= ~ways_named(*list);
  if (const auto delay = arguments.get("--delay")) {
    request.delay_seconds =
        number_in(*delay, 0.0, kMaxSeconds, "--delay needs a number of seconds");
  }
  if (const auto duration = arguments.get("--duration")) {
    request.duration_seconds =
        number_in(*duration, 1e-9, kMaxSeconds, "--duration needs a positive number of seconds");
  } else if (request.keep_running) {
    throw UsageError("--keep-running goes with --duration.");
  }
  if (const auto lock = arguments.get("--lock")) request.focus = find_focus(*lock, request);
  request.on_saved = say_first_finding;
  request.on_long_wait = DeadlockTeller();
  return run(request);
}

}  // namespace

Verb run_verb() {
  return {"run",
          "Profile the locks of a program",
          "rclprof run ./app --threads 8\n"
          "rclprof run -o server.db --delay 5 --duration 30 -- ./server",
          true,
          {{"-o,--output", "FILE",
            "The profile to write; %p is the process id, %h the host (default: rclprof.db)"},
           {"--lock", "ID",
            "Time every section of this lock: an id, or its start or a name from the last profile"},
           {"--exact", "", "Time every section of every lock"},
           {"--trace", "", "Also record the longest waits, for report --format trace"},
           {"--misses",
            "SOURCE",
            "Where cache misses come from (default: auto)",
            {"auto", "papi", "timing", "off"}},
           {"--event", "NAME", "The PAPI event to count as a cache miss"},
           {"--without",
            "WAYS",
            fmt::format(
                "Ways of looking for hidden waits to switch off: all, or with commas some of {}",
                fmt::join(rcl::recording::kWayNames, ", ")),
            {},
            {rcl::recording::kWayNames.begin(), rcl::recording::kWayNames.end()}},
           {"--delay", "SECONDS", "Leave out a warm-up of this length; --duration starts after it"},
           {"--duration", "SECONDS", "Write the profile after this long, then send SIGTERM"},
           {"--keep-running", "", "With --duration: send nothing, and let the program go on"}},
          perform_run};
}

}  // namespace rclprof::cli

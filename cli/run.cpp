#include "profiler/run/run.hpp"

#include <charconv>

#include "cli/verb.hpp"

namespace rclprof::cli {
namespace {

double seconds_in(const std::string& text) {
  double seconds = 0;
  const char* end = text.data() + text.size();
  if (std::from_chars(text.data(), end, seconds).ptr != end || !(seconds > 0 && seconds < 1e9)) {
    throw UsageError("--duration needs a positive number of seconds, not \"" + text + "\".");
  }
  return seconds;
}

int perform_run(const Arguments& arguments) {
  RunRequest request;
  request.command = arguments.command;
  request.output = arguments.get("--output").value_or(request.output);
  request.lock = arguments.get("--lock");
  request.exact = arguments.has("--exact");
  request.trace = arguments.has("--trace");
  request.misses = arguments.get("--misses").value_or(request.misses);
  request.event = arguments.get("--event");
  request.keep_running = arguments.has("--keep-running");
  if (const auto duration = arguments.get("--duration")) {
    request.duration_seconds = seconds_in(*duration);
  } else if (request.keep_running) {
    throw UsageError("--keep-running goes with --duration.");
  }
  return run(request);
}

}  // namespace

Verb run_verb() {
  return {"run",
          "Profile the locks of a program",
          "rclprof run -- ./app --threads 8\n"
          "rclprof run -o server.db --duration 30 -- ./server",
          true,
          {{"-o,--output", "FILE",
            "The profile to write; %p is the process id, %h the host (default: rclprof.db)"},
           {"--lock", "ID", "Time every section of this lock"},
           {"--exact", "", "Time every section of every lock"},
           {"--trace", "", "Also record the longest waits, for report --format trace"},
           {"--misses",
            "SOURCE",
            "Where cache misses come from (default: auto)",
            {"auto", "papi", "timing", "off"}},
           {"--event", "NAME", "The PAPI event to count as a cache miss"},
           {"--duration", "SECONDS", "Write the profile after this long, then send SIGTERM"},
           {"--keep-running", "", "With --duration: send nothing, and let the program go on"}},
          perform_run};
}

}  // namespace rclprof::cli

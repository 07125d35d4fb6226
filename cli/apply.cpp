#include "commands/apply/apply.hpp"

#include "cli/verb.hpp"

namespace rclprof::cli {

Verb apply_verb() {
  return {"apply",
          "Run an unmodified program with the locks of a plan replaced",
          "rclprof apply --stats stats.json plan.toml -- ./app\n"
          "rclprof apply --all auto -- ./app",
          true,
          {{"plan", "PLAN.toml", "The plan, as rclprof report --plan writes it"},
           {"--all",
            "ALGORITHM",
            "Instead of a plan: use this for every eligible mutex, as in mcs or mcs:wait=yield",
            {},
            applicable_algorithms()},
           {"--stats", "OUT.json", "Write what each lock and server did"}},
          [](const Arguments& arguments) {
            if (arguments.has("plan") == arguments.has("--all")) {
              throw UsageError("give either a plan or --all ALGORITHM.");
            }
            return apply({arguments.command, arguments.get("plan"), arguments.get("--all"),
                          arguments.get("--stats")});
          }};
}

}  // namespace rclprof::cli

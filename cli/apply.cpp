#include "commands/apply/apply.hpp"

#include "cli/verb.hpp"
#include "runtime/algorithm.hpp"
#include "support/files/file_kind.hpp"

namespace rclprof::cli {

Verb apply_verb() {
  return {"apply",
          "Run an unmodified program with the locks of a plan replaced",
          "rclprof apply --stats stats.json plan.toml -- ./app\n"
          "rclprof apply --all auto ./app",
          true,
          {{"plan", "PLAN.toml", "The plan, as rclprof report --plan writes it"},
           {"--all",
            "ALGORITHM",
            "Instead of a plan: use this for every eligible mutex, as in mcs or mcs:wait=yield",
            {},
            applicable_algorithms(rcl::kMutexAlgorithmNames)},
           {"--stats", "OUT.json", "Write what each lock and server did"}},
          [](const Arguments& arguments) {
            // After --all, the name of a plan has been taken for the command.
            const bool has_plan =
                arguments.has("plan") || kind_of_file(arguments.command.front()) == FileKind::kPlan;
            if (arguments.has("--all") ? has_plan : !arguments.has("plan")) {
              throw UsageError("give either a plan or --all ALGORITHM.");
            }
            return apply({arguments.command, arguments.get("plan"), arguments.get("--all"),
                          arguments.get("--stats")});
          },
          true,
          "--all"};
}

}  // namespace rclprof::cli

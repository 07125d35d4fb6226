#include "cli/verb.hpp"
#include "profiler/run/run.hpp"

namespace rclprof::cli {

Verb merge_verb() {
  return {"merge",
          "Join the profiles of many processes or hosts into one",
          "rclprof merge -o job.db rank-*.db",
          false,
          {{"profiles", "FILE...", "The profiles to join"},
           {"-o,--output", "OUT", "The profile to write"}},
          [](const Arguments& arguments) {
            const std::string output = arguments.get("--output").value_or("");
            if (output.empty()) throw UsageError("name the profile to write with -o.");
            if (arguments.many.empty()) throw UsageError("name the profiles to join.");
            merge_files(arguments.many, output);
            return 0;
          }};
}

}  // namespace rclprof::cli

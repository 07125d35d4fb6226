#include "cli/verb.hpp"
#include "profiler/run/run.hpp"

namespace rclprof::cli {

Verb collect_verb() {
  return {"collect",
          "Make a profile from the recording that a killed rclprof left behind",
          "rclprof collect -o app.db",
          false,
          {{"recording", "RECORDING", "The recording (default: the newest)"},
           {"-o,--output", "FILE", "The profile to write (default: rclprof.db)"}},
          [](const Arguments& arguments) {
            recover(arguments.get("recording"), arguments.get("--output").value_or("rclprof.db"));
            return 0;
          }};
}

}  // namespace rclprof::cli

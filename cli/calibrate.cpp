#include "commands/calibrate/calibrate.hpp"

#include "cli/verb.hpp"

namespace rclprof::cli {

Verb calibrate_verb() {
  return {"calibrate",
          "Measure this machine's thresholds, which reports then use",
          "rclprof calibrate\n"
          "rclprof calibrate --quick -o server.toml && rclprof report --machine server.toml",
          false,
          {{"--quick", "", "Fewer and shorter runs: about 20 seconds instead of a minute"},
           {"-o,--output", "OUT.toml", "Write here instead of to ~/.config/rclprof/machine.toml"}},
          [](const Arguments& arguments) {
            calibrate({arguments.has("--quick"), arguments.get("--output")});
            return 0;
          }};
}

}  // namespace rclprof::cli

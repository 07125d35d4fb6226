#include <cstdio>

#include "cli/verb.hpp"
#include "thresholds/machine.hpp"

namespace rclprof::cli {

Verb machines_verb() {
  return {"machines",
          "List the machines whose thresholds are known",
          "rclprof machines && rclprof report --machine niagara2",
          false,
          {},
          [](const Arguments&) {
            std::fputs(format_machines(builtin_machines(), user_machine()).c_str(), stdout);
            return 0;
          }};
}

}  // namespace rclprof::cli

#include "commands/dump/dump.hpp"

#include <unistd.h>

#include <cstdio>

#include "cli/color.hpp"
#include "cli/verb.hpp"

namespace rclprof::cli {

Verb dump_verb() {
  return {"dump",
          "Explain what each thread of a hung process waits for",
          "rclprof dump 4711\n"
          "rclprof dump --format json core.4711",
          false,
          {{"target", "PID|CORE", "The process, or its core file"},
           {"--format", "FORMAT", "The output (default: text)", {"text", "json"}},
           color_option()},
          [](const Arguments& arguments) {
            const std::optional<std::string> target = arguments.get("target");
            if (!target) throw UsageError("name a process id or a core file.");
            const bool json = arguments.get("--format") == "json";
            const PageScope page(json ? TextPage() : page_of(STDOUT_FILENO, color_of(arguments)));
            std::fputs(dump(*target, json).c_str(), stdout);
            return 0;
          }};
}

}  // namespace rclprof::cli

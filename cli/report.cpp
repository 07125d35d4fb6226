#include "analyzer/report.hpp"

#include "cli/verb.hpp"

namespace rclprof::cli {

Verb report_verb() {
  return {"report",
          "Say which locks matter, and what to do about them",
          "rclprof report --machine magnycours --plan plan.toml",
          false,
          {{"profile", "FILE", "The profile to read (default: rclprof.db)"},
           {"--machine", "NAME|FILE", "Whose thresholds to apply (see: rclprof machines)"},
           {"--lock", "ID", "Show all that is known of one lock, by its id or its name"},
           {"--plan", "OUT.toml", "Also write the advice as a plan for rclprof apply"},
           {"--format", "FORMAT", "The kind of report (default: text)", report_formats()},
           {"-o,--output", "OUT", "Write the report here instead of to standard output"}},
          [](const Arguments& arguments) {
            ReportRequest request;
            request.profile = arguments.get("profile").value_or(request.profile);
            request.machine = arguments.get("--machine");
            request.lock = arguments.get("--lock");
            request.plan = arguments.get("--plan");
            request.format = arguments.get("--format").value_or(request.format);
            request.output = arguments.get("--output");
            report(request);
            return 0;
          }};
}

}  // namespace rclprof::cli

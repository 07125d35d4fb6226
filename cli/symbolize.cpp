#include "profiler/collector/symbolize.hpp"

#include "cli/verb.hpp"
#include "profiler/collector/debug_files.hpp"
#include "profiler/run/output.hpp"
#include "profiler/store/store.hpp"
#include "support/files/files.hpp"
#include "support/terminal/say.hpp"

namespace rclprof::cli {
namespace {

int perform_symbolize(const Arguments& arguments) {
  const std::string input = arguments.get("profile").value_or("rclprof.db");
  const std::string output = arguments.get("--output").value_or(input);
  DebugFiles files(arguments.get("--debug-dir"), arguments.has("--debuginfod"));
  Profile profile = load_profile(input);
  ProfileOutput destination(output);
  const Symbolized result = symbolize(profile, [&](auto build_id) { return files.find(build_id); });
  for (const std::string& note : result.notes) say(note);
  if (result.changed || !same_file(input, output)) {
    destination.write(profile);
  } else {
    say("found nothing to add, so " + input + " is unchanged.");
  }
  return 0;
}

}  // namespace

Verb symbolize_verb() {
  return {
      "symbolize",
      "Add names and source lines to a profile, from debug files",
      "rclprof symbolize --debug-dir build/debug\nrclprof symbolize --debuginfod app.db",
      false,
      {{"profile", "FILE", "The profile (default: rclprof.db)"},
       {"--debug-dir", "DIR", "Also seek debug files and unstripped copies below this directory"},
       {"--debuginfod", "", "Download what is missing from the servers in DEBUGINFOD_URLS"},
       {"-o,--output", "OUT", "The profile to write (default: FILE, and the earlier is kept)"}},
      perform_symbolize};
}

}  // namespace rclprof::cli

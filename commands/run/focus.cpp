#include "commands/run/focus.hpp"

#include "analyzer/advice/profiled_machine.hpp"
#include "analyzer/selection.hpp"
#include "profiler/run/output.hpp"
#include "profiler/store/store.hpp"
#include "support/error.hpp"
#include "support/files/file_kind.hpp"
#include "support/terminal/say.hpp"
#include "support/text/text.hpp"

namespace rclprof {

std::uint64_t find_focus(const std::string& wanted, const RunRequest& request) {
  if (const std::optional<std::uint64_t> id = parse_id(wanted)) return *id;
  std::string earlier = expand_output_name(request.output);
  if (kind_of_file(earlier) != FileKind::kProfile) earlier = RunRequest().output;
  if (kind_of_file(earlier) != FileKind::kProfile) {
    throw Error("--lock \"" + wanted +
                "\" is not a whole id, and there is no earlier profile to look it up in. Run once "
                "without --lock, or give the lock's 16 hexadecimal digits.");
  }
  try {
    const Profile profile = load_profile(earlier);
    const Analysis analysis = analyse(profile, profiled_machine(profile));
    const Lock& lock = *select_lock(analysis, wanted).lock;
    if (is_hidden(lock))
      throw Error(printable(lock.name) + " has no sections that could be timed.");
    const std::uint64_t id = lock.id;
    say("--lock is " + analysis.describe(id) + ", according to " + earlier + ".");
    return id;
  } catch (const Error& error) {
    throw Error("cannot find --lock in " + earlier + ": " + error.what());
  }
}

}  // namespace rclprof

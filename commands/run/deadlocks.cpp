#include "commands/run/deadlocks.hpp"

#include <fmt/format.h>

#include "analyzer/findings/hangs.hpp"
#include "profiler/observer/picture_of.hpp"
#include "support/error.hpp"
#include "support/terminal/say.hpp"

namespace rclprof {

void DeadlockTeller::operator()(int pid) {
  // The waiter has already slept for long. This only shows that no owner is on the move.
  constexpr std::chrono::milliseconds kPatience(30);
  try {
    const Instant instant = look_at_process(pid, kPatience);
    if (!may_be_hung(instant)) return;
    const Picture picture = picture_of(instant);
    for (const Finding& finding : find_hangs(picture.profile).findings) {
      const std::string text = fmt::format("process {} is stuck. {} For more: rclprof dump {}", pid,
                                           finding.summary, pid);
      if (told_.insert(text).second) say(text);
    }
  } catch (const Error&) {  // it has gone, or hides from us. Its profile will tell
    return;
  }
}

}  // namespace rclprof

#include "commands/run/first_finding.hpp"

#include <unistd.h>

#include "analyzer/findings/finding.hpp"
#include "analyzer/findings/known_locks.hpp"
#include "support/terminal/say.hpp"

namespace rclprof {

void say_first_finding(Profile& profile) {
  if (isatty(STDERR_FILENO) == 0 || (profile.locks.empty() && profile.peak_threads < 2)) return;
  give_known_names(profile);
  const Findings findings = find_problems(profile);
  if (findings.list.empty()) return say(findings.headline + " " + findings.notes.front());
  say(findings.list.front().summary + " " + findings.list.front().remedy);
}

}  // namespace rclprof

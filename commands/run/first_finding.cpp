#include "commands/run/first_finding.hpp"

#include <unistd.h>

#include "analyzer/findings/finding.hpp"
#include "support/terminal/say.hpp"

namespace rclprof {

void say_first_finding(const Profile& profile) {
  if (isatty(STDERR_FILENO) == 0 || profile.locks.empty()) return;
  const Findings findings = find_problems(profile);
  if (findings.list.empty()) return say(findings.headline + " " + findings.notes.front());
  say(findings.list.front().summary + " " + findings.list.front().remedy);
}

}  // namespace rclprof

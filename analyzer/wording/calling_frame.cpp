#include "analyzer/wording/calling_frame.hpp"

#include <algorithm>

#include "analyzer/wording/own_frames.hpp"
#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

bool ends_with_one_of(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return text.ends_with(word); });
}

/// By its name: a method that takes, or waits on, a class that is named like a lock,
/// or that joins a thread.
bool only_wraps(const Frame& frame) {
  if (!frame.function) return false;
  std::string name = lower_case(bare_name(*frame.function));
  std::erase(name, '_');
  const std::size_t scope = name.rfind("::");
  if (scope == std::string::npos) {
    return ends_with_one_of(name, {"mutexlock", "rwlockrdlock", "rwlockwrlock", "condwait"});
  }
  const std::string_view type = std::string_view(name).substr(0, scope);
  const std::string_view method = std::string_view(name).substr(scope + 2);
  if (type.ends_with("thread") && method == "join") return true;
  if (type.ends_with("block") || type.ends_with("clock")) return false;
  if (type.ends_with(method)) {  // a constructor: of a guard, which locks
    return ends_with_one_of(type, {"lock", "locker", "lockguard", "mutexguard", "scopedmutex"});
  }
  return ends_with_one_of(type, {"mutex", "lock", "condvar", "conditionvariable"}) &&
         (method.find("lock") != std::string_view::npos ||
          method.find("wait") != std::string_view::npos || method == "acquire");
}

}  // namespace

const Frame* calling_frame(const Stack& stack, const Profile& profile) {
  for (const std::uint32_t index : own_frames(stack, profile)) {
    if (!only_wraps(profile.frames[index])) return &profile.frames[index];
  }
  return own_frame(stack, profile);
}

}  // namespace rclprof

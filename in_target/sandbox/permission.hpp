#pragma once

// System calls that are left out when a seccomp filter would punish them. A filter belongs to a
// thread, but what one thread may not do is given up by its whole process. Servers come through
// here too, so nothing uses thread-local storage.

#include <atomic>
#include <cerrno>
#include <cstdint>

#include "in_target/arch/cpu.hpp"
#include "in_target/sandbox/calls.hpp"

namespace rcl {
namespace sandbox {

/// 0 without a filter. A forked child keeps it, as it keeps the filter.
[[gnu::visibility("hidden")]] inline constinit std::atomic<CallSet> forbidden{0};

template <Uses kUses>
bool allows() {
  constexpr CallSet kNeeded = calls_for(kUses);
  return (forbidden.load() & kNeeded) == 0;
}

/// Spread over a page, which a fork wipes, so that threads seldom share a line.
struct alignas(kPage) Underway {
  struct alignas(kCacheLine) Line {
    std::atomic<int> count;
  } lines[kPage / kCacheLine];
};
[[gnu::visibility("hidden")]] inline constinit Underway underway{};

/// Make one before asking whether calls are allowed, and keep it until they have been made. A
/// thread that is about to filter all threads forbids first, and then waits until none is left. So
/// one of the two sees the other.
class CallsUnderway {
 public:
  CallsUnderway() : count_(underway.lines[line_of(this)].count) { ++count_; }
  CallsUnderway(const CallsUnderway&) = delete;
  CallsUnderway& operator=(const CallsUnderway&) = delete;
  ~CallsUnderway() { --count_; }

 private:
  /// By the page of the stack, with a prime since stacks are often a power of two apart.
  static std::size_t line_of(const void* local) {
    return reinterpret_cast<std::uintptr_t>(local) / kPage % 61;
  }

  std::atomic<int>& count_;
};

[[gnu::noinline, gnu::visibility("hidden")]] inline long call_if_allowed(long number,
                                                                         const long (&words)[6]) {
  const CallsUnderway call;
  const CallSet set = forbidden.load();
  if (set != 0 && (set & classify(number, words)) != 0) return -EPERM;
  return unchecked_system_call(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}

}  // namespace sandbox

/// Returns -errno on failure, and -EPERM without making the call if it is forbidden. It leaves
/// errno alone, is no cancellation point and cannot be interposed. List it in sandbox::kCalls.
template <class... Arguments>
long system_call(long number, Arguments... arguments) {
  return sandbox::call_if_allowed(number, {(long)arguments...});
}

}  // namespace rcl

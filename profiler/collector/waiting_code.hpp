#pragma once

// What the names in a waiter's stack say. Its innermost frames are some library's way of waiting,
// and the outermost of those knows best what the wait is for.

#include <string>

#include "profiler/store/profile.hpp"

namespace rclprof {

struct WaitingCode {
  enum class Purpose : std::uint8_t { kUnknown, kLock, kOnce, kIdle };

  /// `kind` is that of the site or the lock. The result points into `profile.frames`.
  WaitingCode(std::string_view kind, const Stack& stack, const Profile& profile);

  /// The caller's function, or else its module and offset.
  std::string caller_name() const;

  Purpose purpose = Purpose::kUnknown;
  std::string noun;               // for a lock that is waited for this way, such as "Qt lock"
  std::size_t depth = 0;          // how many frames only wait for others
  const Frame* caller = nullptr;  // the first that does more, or else the last; null without frames
  bool has_own_caller = false;    // false if the whole stack is some library's
  bool is_wrapped = false;        // some frame that is named for waiting is no standard library's
  bool is_in_library = false;     // the waiting code is a known library's
  bool is_in_scheduler = false;   // it is that of a runtime whose idle threads spin
};

/// Sets Frame::wrapper for the frames that only wait for others, in the stacks of hidden waits.
void mark_waiting_code(Profile& profile);
/// The same for one stack, which waits for a lock of that kind.
void mark_waiting_code(std::string_view kind, const Stack& stack, Profile& profile);

}  // namespace rclprof

#include "analyzer/wording/own_frames.hpp"

#include <algorithm>

#include "support/text/readable_names.hpp"

namespace rclprof {
namespace {

std::optional<std::string_view> hidden_callee(const Frame& frame) {
  return frame.function && !frame.file ? callee_of(*frame.function) : std::nullopt;
}

/// The library's start-up code is linked into the program, so its module does not give it away.
bool is_library(const Frame& frame) {
  return frame.system || frame.function == "_start" ||
         frame.function == "execute_native_thread_routine";
}

}  // namespace

Stack own_frames(const Stack& stack, const Profile& profile) {
  Stack own;
  for (const std::uint32_t index : stack) {
    const Frame& frame = profile.frames[index];
    if (const auto callee = hidden_callee(frame)) {
      // Unless it was not inlined, and so is on the stack already.
      const bool seen = std::ranges::any_of(own, [&](std::uint32_t inner) {
        const std::optional<std::string>& function = profile.frames[inner].function;
        return function && function->starts_with(std::string(*callee) + "::operator()");
      });
      if (!seen) own.push_back(index);
    } else if (!is_library(frame)) {
      own.push_back(index);
    }
  }
  return own.empty() ? stack : own;
}

const Frame* own_frame(const Stack& stack, const Profile& profile) {
  const Stack own = own_frames(stack, profile);
  return own.empty() ? nullptr : &profile.frames[own.front()];
}

std::string_view running_function(const Frame& frame) {
  if (const auto callee = hidden_callee(frame)) return *callee;
  return frame.function ? std::string_view(*frame.function) : "";
}

}  // namespace rclprof

#include "analyzer/wording/calling_frame.hpp"

#include <algorithm>

#include "analyzer/wording/own_frames.hpp"
#include "support/text/wrapper_names.hpp"

namespace rclprof {
namespace {

bool only_wraps(const Frame& frame) {
  return frame.wrapper.value_or(false) ||
         (frame.function && only_takes_for_others(*frame.function));
}

}  // namespace

const Frame* calling_frame(const Stack& stack, const Profile& profile) {
  const Frame* nameless = nullptr;
  for (const std::uint32_t index : own_frames(stack, profile)) {
    const Frame& frame = profile.frames[index];
    // A name in another module, such as an event loop's, would say less than the offset does.
    if (nameless != nullptr && nameless->module != frame.module) break;
    if (only_wraps(frame)) {
      nameless = nullptr;  // which was the wrapper's own helper
    } else if (frame.function) {
      return &frame;
    } else if (nameless == nullptr) {
      nameless = &frame;
    }
  }
  return nameless != nullptr ? nameless : own_frame(stack, profile);
}

}  // namespace rclprof

#include "profiler/recorder/parking.hpp"

#include "in_target/arch/instructions.hpp"

namespace rcl::recorder {
namespace {

constexpr Ticks kShortestWaitMicroseconds = 100;
constexpr Ticks kLongestHoldMicroseconds = 20;  // the caches are cold after a long sleep
constexpr std::uint32_t kMaxWrappers = 4;

}  // namespace

bool was_parked(const Section& section, Caller caller, Ticks hold) {
  if (section.trace == nullptr || section.wait < kShortestWaitMicroseconds * settings.microsecond ||
      hold > kLongestHoldMicroseconds * settings.microsecond) {
    return false;
  }
  const std::span<const Location> locked = section.trace->frames;
  const Backtrace unlocked(caller, kMaxWrappers + 2);
  // The function that both calls were made from, through any wrappers, is the last whose callers
  // are the same. A tail call to the unlock leaves none, and such a wait counts as contention.
  for (std::uint32_t i = 0; i <= kMaxWrappers && i < locked.size() && i < unlocked.size; ++i) {
    const bool outermost = i + 1 == locked.size();
    if (outermost != (i + 1 == unlocked.size) ||
        (!outermost && locked[i + 1] != unlocked.frames[i + 1])) {
      continue;
    }
    if (locked[i].module != unlocked.frames[i].module) return false;
    const std::uint64_t bytes = std::uint64_t{unlocked.frames[i].offset} - locked[i].offset;
    const auto* end =
        *reinterpret_cast<const unsigned char* const*>(return_address_slot(unlocked.bottoms[i]));
    // The code is read only if this really is that frame's return address.
    return bytes <= arch::kMaxCallPreparationBytes &&
           locate(address_of(end) - 1) == unlocked.frames[i] &&
           arch::only_prepares_call({end - bytes, end});
  }
  return false;
}

}  // namespace rcl::recorder

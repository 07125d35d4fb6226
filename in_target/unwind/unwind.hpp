#pragma once

#include <cstdint>
#include <span>

#include "in_target/arch/frames.hpp"
#include "in_target/unwind/modules.hpp"

namespace rcl {

inline constexpr std::uint32_t kMaxFrames = 24;

/// A walk of the calling thread's stack, innermost frame first. It ends at the thread's start
/// routine, and leaves out our own frames.
struct Backtrace {
  explicit Backtrace(Caller caller, std::uint32_t max_frames = kMaxFrames);
  Backtrace() = default;

  std::uint32_t size = 0;
  Location frames[kMaxFrames];  // each lies inside its call instruction
  /// Frame i's variables lie from bottoms[i] up to bottoms[i + 1].
  std::uintptr_t bottoms[kMaxFrames + 1];
};

/// A backtrace that is kept for good, once.
struct Trace {
  /// The same in every run. Frames of system libraries are left out, so it outlives their upgrades.
  std::uint64_t hash;
  std::span<const Location> frames;
  /// Free for the library's use.
  mutable std::uint32_t reference;
};

/// Null when too many are kept already. Call it Inside.
const Trace* keep_trace(std::span<const Location> frames);
inline const Trace* keep_trace(const Backtrace& walk) {
  return keep_trace({walk.frames, walk.size});
}

}  // namespace rcl

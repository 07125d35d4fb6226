#pragma once

// libunwind decodes the call-frame information of each return address once. What it finds is
// kept as a Rule, which is all that a later walk needs.

#include <atomic>
#include <cstdint>

#include "in_target/memory/grow_only_map.hpp"
#include "in_target/unwind/modules.hpp"

namespace rcl {

/// How to get from the frame that a return address is in to its caller's.
struct Rule {
  enum class Base : std::uint8_t {
    kStale,  // the module was unloaded
    kNone,   // no way on: the outermost frame, or no usable information
    kStackPointer,
    kFramePointer,
    kSavedPointer,  // a realigned frame: the caller's stack pointer is stored in it
  };
  enum class Saved : std::uint8_t { kUnchanged, kBelowCaller, kAtFramePointer };

  Location location;
  std::int32_t offset;        // added to the base
  std::int32_t saved_offset;  // added to where `frame_pointer` says
  std::atomic<Base> base;     // its release store publishes the other fields to rule_for()
  Saved frame_pointer;        // where the caller's is
  bool system;
  bool ours;
};

void start_unwinder();

/// False if a seccomp filter keeps libunwind from running. Walks then end at the first return
/// address that has no rule yet.
bool can_decode_rules();

/// Whether walks end at this frame only because its module does not say how to go on.
bool lacks_unwind_information(Location frame);

/// Drops the rules of modules that are no longer loaded.
void forget_unloaded_rules();

namespace detail {
[[gnu::visibility("hidden")]] extern GrowOnlyMap<Rule, 14, 1 << 18, LockName::kUnwinder> rules;
[[gnu::visibility("hidden")]] inline std::atomic<std::uint32_t> unloads;
const Rule* decode_rule(std::uintptr_t return_address);
}  // namespace detail

/// It changes whenever a return address may have come to mean something else.
inline std::uint32_t unloads_so_far() { return detail::unloads.load(std::memory_order_relaxed); }

/// Null if the address is in no module.
inline const Rule* rule_for(std::uintptr_t return_address) {
  const Rule* rule = detail::rules.find(return_address);
  if (rule != nullptr && rule->base.load(std::memory_order_acquire) != Rule::Base::kStale)
      [[likely]] {
    return rule;
  }
  return detail::decode_rule(return_address);
}

}  // namespace rcl

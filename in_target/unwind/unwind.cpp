#include "in_target/unwind/unwind.hpp"

#include <algorithm>
#include <bit>
#include <cerrno>

#include "in_target/identity/hash.hpp"
#include "in_target/unwind/stacks.hpp"
#include "in_target/unwind/unwind_rules.hpp"

namespace rcl {
namespace {

/// Frames beyond these do not enter a trace's hash.
constexpr std::size_t kHashedFrames = 16;

constinit GrowOnlyMap<Trace, 13, 1 << 18, LockName::kTraces> traces{};

/// Walks a stack without ever reading memory that might not be there.
class Cursor {
 public:
  explicit Cursor(Caller caller)
      : pc_(caller.return_address()), sp_(caller.sp), bp_(caller.bp), top_(stack_top_above(sp_)) {
    readable_end_ = top_ != 0 ? top_ : round_up(sp_, kPage);
  }

  std::uintptr_t pc() const { return pc_; }
  std::uintptr_t sp() const { return sp_; }
  bool at_end() const { return top_ != 0 && sp_ >= top_; }

  bool step(const Rule& rule) {
    std::uintptr_t caller_sp = 0;
    switch (rule.base.load(std::memory_order_relaxed)) {
      case Rule::Base::kStackPointer:
        caller_sp = sp_ + rule.offset;
        break;
      case Rule::Base::kFramePointer:
        caller_sp = bp_ + rule.offset;
        break;
      case Rule::Base::kSavedPointer:
        if (!read(bp_ + rule.offset, caller_sp)) return false;
        break;
      default:
        return false;
    }
    if (!read(return_address_slot(caller_sp), pc_)) return false;
    if (rule.frame_pointer != Rule::Saved::kUnchanged) {
      const bool below_caller = rule.frame_pointer == Rule::Saved::kBelowCaller;
      if (!read((below_caller ? caller_sp : bp_) + rule.saved_offset, bp_)) return false;
    }
    sp_ = caller_sp;
    return true;
  }

 private:
  bool read(std::uintptr_t at, std::uintptr_t& value) {
    if (at < sp_ || at % sizeof(value) != 0) return false;
    if (at >= readable_end_ && !extend_to(at)) [[unlikely]] {
      return false;
    }
    value = *reinterpret_cast<const std::uintptr_t*>(at);
    return true;
  }

  /// On a stack that we did not see made (a coroutine's, say) the kernel vouches for each page.
  bool extend_to(std::uintptr_t at) {
    if (top_ != 0 || at - readable_end_ > 16 * kPage) return false;
    for (; readable_end_ <= at; readable_end_ += kPage) {
      if (ask_kernel_to_read(readable_end_) != -EINVAL) return false;
    }
    return true;
  }

  std::uintptr_t pc_;
  std::uintptr_t sp_;
  std::uintptr_t bp_;
  std::uintptr_t top_;  // 0 on an unknown stack
  std::uintptr_t readable_end_;
};

std::uint64_t stable_hash(std::span<const Location> frames) {
  std::uint64_t pairs[2 * kHashedFrames];
  std::size_t count = 0;
  for (const bool with_system : {false, true}) {
    for (const Location frame : frames) {
      const Module& module = module_at(frame.module);
      if (count == std::size(pairs) || (module.system && !with_system)) continue;
      pairs[count++] = module.name_hash;
      pairs[count++] = frame.offset;
    }
    if (count > 0) break;
  }
  return hash_bytes(pairs, count * sizeof(pairs[0]));
}

}  // namespace

Backtrace::Backtrace(Caller caller, std::uint32_t max_frames) {
  Cursor cursor(caller);
  bottoms[0] = cursor.sp();
  while (size < max_frames && !cursor.at_end()) {
    const Rule* rule = rule_for(cursor.pc());
    if (rule == nullptr) break;
    const bool more = cursor.step(*rule);
    if (!rule->ours) frames[size++] = rule->location;
    bottoms[size] = cursor.sp();
    if (!more) break;
  }
}

const Trace* keep_trace(std::span<const Location> frames) {
  std::uint64_t key = frames.size();
  for (const Location frame : frames) {
    key = scramble(std::rotl(key, 29) ^ std::bit_cast<std::uint64_t>(frame));
  }
  return traces.find_or_add(key, [&](Trace& trace) {
    auto* copy = static_cast<Location*>(allocate(frames.size_bytes()));
    if (copy == nullptr) return false;
    std::copy(frames.begin(), frames.end(), copy);
    trace = {stable_hash(frames), {copy, frames.size()}, 0};
    return true;
  });
}

}  // namespace rcl

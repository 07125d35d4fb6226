#include "profiler/collector/wrappers.hpp"

#include <algorithm>
#include <functional>
#include <set>

#include "profiler/collector/function_names.hpp"
#include "profiler/store/stacks.hpp"
#include "support/text/names.hpp"
#include "support/text/wrapper_names.hpp"

namespace rclprof {
namespace {

constexpr std::uint64_t kMaxWrapperBytes = 640;
constexpr int kMaxWrapperLines = 12;  // from the start of an inlined one to its call
/// A block beyond this holds more than a lock, a condition variable and their bookkeeping.
constexpr std::uint64_t kMaxWrapperBlock = 256;
constexpr int kMaxWrapperLayers = 6;

using FunctionKey = std::pair<std::string_view, std::string_view>;

/// Views of the frame's own strings.
FunctionKey key_of(const Frame& frame) {
  return {frame.module, frame.function ? std::string_view(*frame.function) : ""};
}

bool is_small(const Frame& frame, Modules& modules) {
  if (frame.line && frame.function_line) {
    return std::int64_t{*frame.line} - *frame.function_line <= kMaxWrapperLines;
  }
  ModuleFile* module = modules.find(frame.module);
  const DebugInfo::Symbol* symbol =
      module != nullptr ? module->info.symbol_at(frame.offset) : nullptr;
  return symbol != nullptr && symbol->size <= kMaxWrapperBytes;
}

/// Who called one function.
struct Callers {
  const Frame* callee = nullptr;
  std::set<const Frame*> calls;
  std::set<std::pair<FunctionKey, std::uint64_t>> functions;  // with an offset for the nameless
  bool owns = false;

  void add(const Frame& own, const Frame& caller) {
    callee = &own;
    if (key_of(caller) == key_of(own) || caller.function == "_start") return;
    if (calls.insert(&caller).second) {
      functions.emplace(key_of(caller), caller.function ? 0 : caller.offset);
    }
  }
};

/// The first of the program's frames from `at` on for which `wanted` holds.
Stack::const_iterator next_own(const Stack& stack, Stack::const_iterator at, const Profile& profile,
                               const auto& wanted) {
  return std::find_if(at, stack.end(), [&](std::uint32_t index) {
    return !profile.frames[index].system && wanted(profile.frames[index]);
  });
}

constexpr auto kAnyFrame = [](const Frame&) { return true; };

/// The class of a method, or in C the first word of a function: "queue" of queue_push.
std::string family_of(const std::string& function) {
  const std::string name = bare_name(function);
  const std::size_t scope = name.rfind("::");
  return name.substr(0, scope != std::string::npos ? scope : name.find('_'));
}

/// The maker builds an object around the lock, or its own class goes on to use the lock.
bool keeps_the_lock(const Frame& maker, const Lock& lock, const Profile& profile) {
  if (lock.home == "heap" && !lock.parts.empty() && lock.parts.front().size > kMaxWrapperBlock) {
    return true;
  }
  const auto taker =
      next_own(lock.taken_at, lock.taken_at.begin(), profile, std::not_fn(takes_for_others));
  if (taker == lock.taken_at.end()) return false;
  const std::string taking = profile.frames[*taker].function.value_or("");
  return !may_take_for_others(taking) &&
         family_of(taking) == family_of(maker.function.value_or(""));
}

}  // namespace

void mark_taking_wrappers(Profile& profile, Modules& modules) {
  std::vector<bool> suspect;
  suspect.reserve(profile.frames.size());
  for (const Frame& frame : profile.frames) {
    suspect.push_back(!frame.system && frame.function && may_take_for_others(*frame.function));
  }
  std::map<FunctionKey, Callers> seen;
  const auto note = [&](const Stack& stack) {
    for (auto at = stack.begin(); at != stack.end(); ++at) {
      if (!suspect[*at]) continue;
      const auto caller = next_own(stack, at + 1, profile, kAnyFrame);
      const Frame& frame = profile.frames[*at];
      if (caller != stack.end()) seen[key_of(frame)].add(frame, profile.frames[*caller]);
    }
  };
  for (const Lock& lock : profile.locks) for_each_taking_stack(lock, note);
  for (Frame& frame : profile.frames) {
    const auto found = seen.find(key_of(frame));
    if (found != seen.end() && found->second.functions.size() > 1 && is_small(frame, modules)) {
      frame.wrapper = true;
    }
  }
}

bool takes_for_others(const Frame& frame) {
  return frame.wrapper.value_or(false) ||
         (frame.function && only_takes_for_others(*frame.function));
}

MakingWrappers::MakingWrappers(const Profile& profile, Modules& modules) : profile_(profile) {
  for (const Frame& frame : profile.frames) {
    wraps_.push_back(frame.function && only_wraps_a_lock(*frame.function));
  }
  // Each round finds the next layer: the callers of one wrapper may be wrappers too.
  for (int layer = 0; layer < kMaxWrapperLayers && find_more(modules);) ++layer;
}

bool MakingWrappers::find_more(Modules& modules) {
  std::map<FunctionKey, Callers> seen;
  for (const Lock& lock : profile_.locks) {
    if (lock.origin != "init" && lock.origin != "heap") continue;
    const Stack& stack = lock.created_at;
    const auto maker = next_own(stack, stack.begin(), profile_, [&](const Frame& frame) {
      return frame.function && !contain(frame);
    });
    if (maker == stack.end()) continue;
    const auto caller = next_own(stack, maker + 1, profile_, kAnyFrame);
    if (caller == stack.end()) continue;
    const Frame& frame = profile_.frames[*maker];
    Callers& callers = seen[key_of(frame)];
    callers.add(frame, profile_.frames[*caller]);
    callers.owns = callers.owns || keeps_the_lock(frame, lock, profile_);
  }
  std::erase_if(seen, [&](const auto& entry) {
    const Callers& callers = entry.second;
    const bool shared = may_make_for_others(entry.first.second)
                            ? callers.calls.size() > 1
                            : callers.functions.size() > 1 && !callers.owns;
    return !shared || !is_small(*callers.callee, modules);
  });
  for (std::size_t index = 0; index < wraps_.size(); ++index) {
    if (seen.contains(key_of(profile_.frames[index]))) wraps_[index] = true;
  }
  return !seen.empty();
}

}  // namespace rclprof

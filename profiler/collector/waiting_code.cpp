#include "profiler/collector/waiting_code.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <climits>
#include <map>
#include <span>

#include "in_target/glibc/system_modules.hpp"
#include "profiler/store/stacks.hpp"
#include "support/text/names.hpp"
#include "support/text/readable_names.hpp"
#include "support/text/text.hpp"
#include "support/text/wrapper_names.hpp"

namespace rclprof {
namespace {

using Purpose = WaitingCode::Purpose;

constexpr int kMaxOwnLockLines = 10;  // from the start of its function to the wait

/// A library of locks, known by the start of its file's name or of its functions' names.
struct LockLibrary {
  std::string_view module;
  std::string_view function;
  const char* noun;  // null if its name would not help
};
constexpr const char* kAtomicWait = "atomic wait";
constexpr LockLibrary kLockLibraries[] = {
    {"libabsl_", "absl::", "Abseil lock"},
    {"libabsl_", "Absl", "Abseil lock"},
    {"libtbb", "tbb::", "TBB lock"},
    {"libglib-", "g_mutex_", "GLib lock"},
    {"libQt5Core", "QBasicMutex::", "Qt lock"},
    {"libQt6Core", "QMutex", "Qt lock"},
    {"libfolly", "folly::", "Folly lock"},
    {"libboost_thread", "boost::", "Boost lock"},
    {"libgomp", "GOMP_", "OpenMP lock"},
    {"libgomp", "gomp_", "OpenMP lock"},
    {"libomp", "__kmp", "OpenMP lock"},
    {"libiomp", "omp_set_", "OpenMP lock"},
    {"libstd-", "std::sys::", "Rust lock"},
    {"libstd-", "std::sync::", "Rust lock"},
    {"libstd-", "parking_lot", "Rust lock"},
    {"libstd-", "crossbeam", "Rust lock"},
    {"libstd-", "core::", nullptr},
    {"-", "std::__atomic_semaphore", "C++ semaphore"},
    {"-", "std::counting_semaphore", "C++ semaphore"},
    {"-", "std::atomic", kAtomicWait},
    {"-", "std::__atomic_base", kAtomicWait},
    {"-", "std::__atomic_wait", kAtomicWait},
    {"-", "ObjectMonitor::", "Java monitor"},
    {"-", "runtime.", nullptr},
};

const LockLibrary* library_of(const Frame& frame) {
  const std::string function = frame.function.value_or("");
  const auto* found = std::ranges::find_if(kLockLibraries, [&](const LockLibrary& library) {
    return file_name(frame.module).starts_with(library.module) ||
           function.starts_with(library.function);
  });
  return found != std::end(kLockLibraries) ? found : nullptr;
}

/// Such as spin_lock, spin_unlock, futex_wait or Parker::park, but not update_under_lock.
bool is_named_for_waiting(const std::string& function) {
  const std::string name = lower_case(bare_name(function));
  if (contains_one_of(name, {"under", "with"})) return false;
  return may_take_for_others(function) || name.ends_with("park") || name.ends_with("futex") ||
         name.ends_with("unlock") || name.ends_with("release") || name.ends_with("futex_wake") ||
         (contains_one_of(name, {"futex"}) && name.ends_with("wait"));
}

/// The kinds of wait that are only one step in taking a lock.
bool is_self_made(std::string_view kind) {
  return kind != "glibc" && kind != "once" && kind != "openmp" && kind != "file" &&
         kind != "mutex" && kind != "rwlock" && kind != "semaphore";
}

bool only_waits(const Frame& frame, std::string_view kind) {
  if (frame.function && !frame.file && callee_of(*frame.function))
    return false;  // an inlined lambda
  if (frame.system || library_of(frame) != nullptr) return true;
  // The program is no wrapper of glibc's locks or of OpenMP's, whatever its functions are called.
  const bool may_be_own = kind != "glibc" && kind != "openmp" && kind != "once";
  return frame.function && (only_takes_for_others(*frame.function) ||
                            (may_be_own && is_named_for_waiting(*frame.function)));
}

Purpose purpose_of(const std::string& function, std::string_view kind) {
  const std::string name = lower_case(bare_name(function));
  if (contains_one_of(name,
                      {"__cxa_guard_acquire", "::once::", "oncelock", "lazylock", "g_once_"}) ||
      (name.ends_with("call_once") && !contains_one_of(name, {"fnonce"}))) {
    return Purpose::kOnce;
  }
  if (contains_one_of(name, {"condvar", "cond_", "condition", "barrier", "std::latch", "await",
                             "lockwhen", "notif", "future", "channel", "mpsc", "mpmc", "recv",
                             "join", "waitgroup", "async_queue", "runtime."})) {
    return Purpose::kIdle;
  }
  // A method such as Mutex::wait is a condition variable's.
  const std::string method = name.substr(name.rfind(':') + 1);
  if (contains_one_of(name, {"wait_on_address", "lll_lock_wait"})) return Purpose::kLock;
  if (contains_one_of(method, {"wait", "block"}) || name.find("unlock") != std::string::npos)
    return Purpose::kUnknown;
  const bool of_lock = contains_one_of(
      name, {"mutex", "rwlock", "rw_lock", "spinlock", "spin_lock", "critical", "objectmonitor"});
  const bool takes = contains_one_of(method, {"lock", "enter", "acquire", "contended", "critical"});
  // Semaphores and conditions that only signal are often wrapped in names such as acquire_lock.
  const bool own_lock = kind != "semaphore" && kind != "condition" && kind != "sleep" &&
                        method.ends_with("lock") && may_take_for_others(function);
  return (of_lock && takes) || own_lock ? Purpose::kLock : Purpose::kUnknown;
}

/// A thread that computes may never have to wait for the GIL that it keeps from the others, and
/// then takes no turns. The function that waits has no name in a stripped interpreter.
bool is_taking_gil(const Stack& stack, const Profile& profile) {
  constexpr std::size_t kDepth = 3;
  return std::ranges::any_of(
      std::span(stack).first(std::min(stack.size(), kDepth)), [&](std::uint32_t index) {
        const std::string function = profile.frames[index].function.value_or("");
        return function == "take_gil" || function == "PyEval_RestoreThread" ||
               function == "PyEval_AcquireThread";
      });
}

const char* usual_noun(std::string_view kind) {
  if (kind == "glibc") return "glibc's lock";
  if (kind == "once") return "one-time initialisation";
  if (kind == "openmp") return "OpenMP lock";
  if (kind == "file") return "file lock";
  if (kind == "semaphore") return "semaphore";
  if (kind == "condition") return "condition-variable lock";
  return kind == "futex" || kind == "unexplained" ? "futex lock" : "spinlock";
}

}  // namespace

WaitingCode::WaitingCode(std::string_view kind, const Stack& stack, const Profile& profile)
    : noun(usual_noun(kind)) {
  bool met_own_lock = false;
  for (const std::uint32_t index : stack) {
    const Frame& frame = profile.frames[index];
    if (!frame.system || caller == nullptr || caller->system) caller = &frame;
    const bool is_inlined =
        depth + 1 < stack.size() && profile.frames[stack[depth + 1]].offset == frame.offset;
    const bool is_own = !only_waits(frame, kind);
    // A lock that the program has made itself is its own code, whatever that is called.
    if (is_own && is_inlined && !met_own_lock && is_self_made(kind) && !is_in_library) {
      const int lines =
          frame.line && frame.function_line ? *frame.line - *frame.function_line : INT_MAX;
      met_own_lock = lines > 0;  // else it only wraps the call or the instruction
      if (lines <= kMaxOwnLockLines) {
        ++depth;
        continue;
      }
    }
    has_own_caller = is_own;
    if (has_own_caller) {
      caller = &frame;
      break;
    }
    ++depth;
    const std::string module(file_name(frame.module));
    is_in_scheduler =
        is_in_scheduler || rcl::is_openmp_runtime(module.c_str()) || module.starts_with("libtbb");
    const LockLibrary* library = library_of(frame);
    // Every atomic operation has the standard library's frames, and not only a wait.
    if (library != nullptr && library->noun == kAtomicWait && kind != "futex") library = nullptr;
    is_in_library = is_in_library || library != nullptr ||
                    (frame.function && frame.function->starts_with("std::__detail::__"));
    is_wrapped = is_wrapped || !frame.system;
    met_own_lock = met_own_lock || (!frame.system && library == nullptr);
    if (library != nullptr && library->noun != nullptr && kind != "glibc" && kind != "once")
      noun = library->noun;
    const Purpose said = frame.function ? purpose_of(*frame.function, kind) : Purpose::kUnknown;
    if (said != Purpose::kUnknown) purpose = said;
  }
  if (kind == "condition" && is_taking_gil(stack, profile)) purpose = Purpose::kLock;
  if (purpose == Purpose::kOnce) noun = usual_noun("once");
}

std::string WaitingCode::caller_name() const {
  if (caller == nullptr) return "unknown code";
  if (!caller->function) return fmt::format("{}+{:#x}", file_name(caller->module), caller->offset);
  return std::string(caller->file ? *caller->function
                                  : callee_of(*caller->function).value_or(*caller->function));
}

namespace {

/// A lock's own two functions show themselves as a pair with one caller: threads only ever wait in
/// the first, and only ever wake others in the second.
void mark_own_pair(const Lock& lock, Profile& profile) {
  struct Step {
    Frame* frame;
    const Frame* caller;
  };
  const auto steps_of = [&](const std::vector<WeightedStack>& stacks) {
    std::map<std::string, std::vector<Step>> steps;  // by function
    for (const WeightedStack& weighted : stacks) {
      const auto is_plain = [&](std::uint32_t index) {
        return !profile.frames[index].system && !profile.frames[index].wrapper;
      };
      const auto first = std::ranges::find_if(weighted.stack, is_plain);
      if (first == weighted.stack.end() || first + 1 == weighted.stack.end() || !is_plain(first[1]))
        continue;
      steps[profile.frames[*first].function.value_or("")].push_back(
          {&profile.frames[*first], &profile.frames[first[1]]});
    }
    return steps;
  };
  const auto waits = steps_of(lock.waiters);
  const auto wakes = steps_of(lock.holders);
  // If one thread does all the waiting, the two may well be the program's own tasks.
  if (lock.usage.size() < 2 || waits.size() != 1 || wakes.size() != 1 ||
      waits.begin()->first == wakes.begin()->first)
    return;
  const std::vector<Step>& waiting = waits.begin()->second;
  const std::vector<Step>& waking = wakes.begin()->second;
  const bool has_common_caller = std::ranges::any_of(waiting, [&](const Step& wait) {
    return wait.caller->function && std::ranges::any_of(waking, [&](const Step& wake) {
             return wake.caller->function == wait.caller->function;
           });
  });
  for (const auto* steps : {&waiting, &waking}) {
    for (const Step& step : *steps) {
      if (has_common_caller) step.frame->wrapper = true;
    }
  }
}

}  // namespace

void mark_waiting_code(std::string_view kind, const Stack& stack, Profile& profile) {
  const WaitingCode code(kind, stack, profile);
  for (std::size_t depth = 0; code.has_own_caller && depth < code.depth; ++depth) {
    if (Frame& frame = profile.frames[stack[depth]]; !frame.system) frame.wrapper = true;
  }
}

void mark_waiting_code(Profile& profile) {
  const auto mark = [&](std::string_view kind, const Stack& stack) {
    mark_waiting_code(kind, stack, profile);
  };
  for (const Lock& lock : profile.locks) {
    if (!is_hidden(lock)) continue;
    for_each_taking_stack(lock, [&](const Stack& stack) { mark(lock.kind, stack); });
    if (lock.kind != "glibc" && lock.kind != "openmp") mark_own_pair(lock, profile);
  }
  for (const UnexplainedWait& wait : profile.unexplained_waits) mark("futex", wait.stack);
  for (const IdleWait& wait : profile.idle_waits) {
    if (wait.kind == "futex" || wait.kind == "spinning" || wait.kind == "runtime")
      mark(wait.kind, wait.stack);
  }
}

}  // namespace rclprof

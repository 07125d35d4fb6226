#include "profiler/observer/awaited.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "in_target/glibc/lock_word.hpp"
#include "in_target/glibc/sleepers.hpp"
#include "support/text/wrapper_names.hpp"

namespace rclprof {
namespace {

using Awaiting = Awaited::Sort;

/// The innermost function that has a name is the one that the program called, or its helper.
std::string waiting_function(std::span<const ProcessView::Step> steps, ProcessView& process) {
  for (const ProcessView::Step& step : steps) {
    if (step.frame.module != steps.front().frame.module) break;
    const std::string& name = process.function_at(step.pc);
    const bool is_helper =
        contains_one_of(name, {"futex", "syscall_cancel"}) || name.ends_with("lll_lock_wait");
    if (!name.empty() && !is_helper) return name;
  }
  return "";
}

class FutexWait {
 public:
  FutexWait(const Sleep& sleep, std::string function, ProcessView& process)
      : process_(process),
        function_(std::move(function)),
        word_(sleep.word()),
        operation_(static_cast<int>(sleep.arguments[1]) & FUTEX_CMD_MASK),
        is_shared_((sleep.arguments[1] & FUTEX_PRIVATE_FLAG) == 0),
        value_(static_cast<std::uint32_t>(sleep.arguments[2])) {}

  Awaited explain(bool is_in_glibc) const {
    if (function_ == "syscall") return unowned(Awaiting::kFutex);
    if (is_in({"lll_lock_wait_private"})) return glibc_lock();
    if (is_in({"rwlock"})) return rwlock();
    if (const std::optional<Awaited> found = mutex()) return *found;
    if (is_in({"pthread_cond_", "cnd_"})) return unowned(Awaiting::kCondition);
    if (is_in({"sem_"})) return unowned(Awaiting::kSemaphore);
    if (is_in({"barrier"})) return unowned(Awaiting::kBarrier);
    if (is_in({"once"})) return unowned(Awaiting::kOnce);
    // glibc's remaining waits are in functions that it reaches by a jump, and does not name.
    if (operation_ == FUTEX_WAIT_BITSET && is_shared_ && value_ > kHighestState &&
        value_ <= FUTEX_TID_MASK)
      return {Awaiting::kThread, word_, static_cast<int>(value_)};
    if (operation_ == FUTEX_WAIT && value_ == rcl::glibc::kHeldWithSleepers && is_in_glibc)
      return glibc_lock();
    if (!is_in_glibc || !function_.empty()) return unowned(Awaiting::kFutex);
    if (operation_ == FUTEX_WAIT)
      return unowned(value_ % 2 != 0 ? Awaiting::kOnce : Awaiting::kFutex);
    return unowned(value_ == 0 ? Awaiting::kSemaphore : Awaiting::kFutex);
  }

  /// A lock that is held for writing, if the words around the futex look like one.
  std::optional<Awaited> written_rwlock() const {
    if (operation_ != FUTEX_WAIT_BITSET || value_ != kHighestState) return {};
    const Awaited found = rwlock();
    return found.owner > 0 ? std::optional(found) : std::nullopt;
  }

 private:
  /// Of a reader-writer lock's word: a write phase, with sleepers.
  static constexpr std::uint32_t kHighestState = 3;

  bool is_in(std::initializer_list<std::string_view> names) const {
    return contains_one_of(function_, names);
  }
  Awaited unowned(Awaiting sort) const { return {sort, word_, 0, is_shared_}; }

  /// A condition wait ends with one of these too.
  std::optional<Awaited> mutex() const {
    const bool inherits = operation_ == FUTEX_LOCK_PI || operation_ == kLockPiOnAnyClock;
    const bool is_named =
        is_in({"pthread_mutex_", "mtx_"}) || (is_in({"pthread_cond_"}) && operation_ == FUTEX_WAIT);
    const bool expects_holder =
        value_ == rcl::glibc::kHeldWithSleepers || (value_ & FUTEX_WAITERS) != 0;
    const auto copy = process_.target().read<pthread_mutex_t>(word_);
    const bool looks_so = !is_in({"pthread_cond_"}) && (inherits || expects_holder) && copy &&
                          rcl::glibc::may_be_held(*copy);
    if (!is_named && !looks_so) return {};
    const std::optional<CodeAddress> global = process_.global_at(word_);
    const bool is_loaders = global && global->module.find("/ld-linux") != std::string::npos;
    return Awaited{
        is_loaders ? Awaiting::kLoader : Awaiting::kMutex, word_,
        copy ? std::max(rcl::glibc::holder_of(*copy), 0) : 0,
        copy && (rcl::kind_of(&*copy) & rcl::mutex_kind::kProcessShared) != 0 && is_shared_};
  }

  Awaited rwlock() const {
    const std::uint64_t address = rcl::glibc::rwlock_around(word_, value_);
    const auto copy = process_.target().read<pthread_rwlock_t>(address);
    return {Awaiting::kRwlock, address, copy ? std::max(rcl::glibc::writer_of(*copy), 0) : 0,
            is_shared_};
  }

  /// Only a stream's records its owner. A thread's descriptor starts with its own address.
  Awaited glibc_lock() const {
    static const std::optional<std::uint32_t> id_offset = rcl::glibc::offset_of_thread_id();
    const Target& target = process_.target();
    const auto copy = target.read<rcl::glibc::StreamLock>(word_);
    const bool has_owner =
        id_offset && copy && target.read<std::uint64_t>(copy->owner) == copy->owner;
    return {Awaiting::kGlibcLock, word_,
            has_owner ? std::max(target.read<int>(copy->owner + *id_offset).value_or(0), 0) : 0};
  }

  static constexpr int kLockPiOnAnyClock = 13;

  ProcessView& process_;
  std::string function_;
  std::uint64_t word_;
  int operation_;
  bool is_shared_;
  std::uint32_t value_;  // that the thread expected in the word
};

}  // namespace

Awaited awaited_by(const Sleep& sleep, std::span<const ProcessView::Step> steps,
                   ProcessView& process) {
  const std::string function = waiting_function(steps, process);
  if (sleep.sort == Sleep::Sort::kOnFutex && sleep.call) {
    const FutexWait wait(sleep, function, process);
    if (const auto rwlock = steps.empty() ? wait.written_rwlock() : std::nullopt) return *rwlock;
    return wait.explain(!steps.empty() &&
                        steps.front().frame.module.find("/libc.so") != std::string::npos);
  }
  if (function == "pthread_spin_lock") return {Awaiting::kSpinlock};
  const auto first = static_cast<int>(sleep.arguments[0]);
  const auto second = static_cast<int>(sleep.arguments[1]);
  if (sleep.call == SYS_flock ||
      (sleep.call == SYS_fcntl && (second == F_SETLKW || second == F_OFD_SETLKW)))
    return {Awaiting::kFileLock, sleep.arguments[0], 0, true};
  if (sleep.call == SYS_wait4) return {Awaiting::kChild, 0, std::max(first, 0), true};
  if (sleep.call == SYS_waitid) return {Awaiting::kChild, 0, first == P_PID ? second : 0, true};
  return {};
}

}  // namespace rclprof

#include "profiler/observer/picture_of.hpp"

#include <fmt/format.h>

#include "in_target/identity/ids.hpp"
#include "profiler/collector/hidden_names.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

using Sought = Awaited::Sort;
using State = Picture::State;

class Painter {
 public:
  explicit Painter(const Instant& instant) : instant_(instant), frames_(profile_, stand_ins()) {}

  Picture paint() && {
    for (const Instant::Process& process : instant_.processes)
      profile_.processes.push_back({process.view->pid(), process.name, process.command});
    for (const Instant::Thread& thread : instant_.threads) {
      by_inner_tid_.emplace(thread.inner_tid, profile_.threads.size());
      profile_.threads.push_back(
          {static_cast<std::uint32_t>(thread.process), thread.tid, thread.name});
    }
    if (instant_.length) picture_.length_ns = instant_.length->count();
    for (const Instant::Thread& thread : instant_.threads) add_activity(thread);
    profile_.command = instant_.processes.front().command;
    profile_.warnings.insert(profile_.warnings.begin(), instant_.warnings.begin(),
                             instant_.warnings.end());
    picture_.is_partial = instant_.is_partial;
    return std::move(picture_);
  }

 private:
  StandIns stand_ins() const {
    StandIns all;
    for (const Instant::Process& process : instant_.processes)
      all.insert(process.view->files().begin(), process.view->files().end());
    return all;
  }

  void add_activity(const Instant::Thread& thread) {
    const Awaited& awaited = thread.awaited;
    Picture::Activity activity{.stack = frames_.stack_of(frames_of(thread.steps)),
                               .is_still = thread.is_still};
    const bool is_plain = awaited.sort == Sought::kFutex || awaited.sort == Sought::kCondition;
    const WaitingCode code(awaited.sort == Sought::kCondition ? "condition" : "futex",
                           activity.stack, profile_);
    const bool is_named_lock = is_plain && (code.purpose == WaitingCode::Purpose::kLock ||
                                            code.purpose == WaitingCode::Purpose::kOnce);
    activity.state = thread.is_stopped                    ? State::kStopped
                     : awaited.is_lock() || is_named_lock ? State::kLockWait
                                                          : state_in(thread.sleep);
    activity.holder = owner_of(thread);
    if (awaited.is_lock() || is_named_lock) {
      activity.lock = lock_of(thread, activity.stack, code);
      activity.awaited = profile_.locks[*activity.lock].name;
      mark_waiting_code(profile_.locks[*activity.lock].kind, activity.stack, profile_);
    } else {
      activity.awaited = description_of(thread);
    }
    const bool has_no_limit = thread.is_still && !thread.sleep.is_timed();
    activity.is_endless = has_no_limit && thread.sleep.sort == Sleep::Sort::kOnFutex &&
                          (!awaited.is_shared || activity.holder);
    if (has_no_limit && activity.holder) add_stuck_wait(thread, activity, *activity.holder);
    picture_.activities.push_back(std::move(activity));
  }

  static State state_in(const Sleep& sleep) {
    constexpr std::array kStates = {State::kRunning, State::kIdle, State::kIo, State::kIdle,
                                    State::kBlocked};
    return kStates[static_cast<std::size_t>(sleep.sort)];  // in the order of Sleep::Sort
  }

  static std::string description_of(const Instant::Thread& thread) {
    switch (thread.awaited.sort) {
      case Sought::kThread:
        return "a thread's end";
      case Sought::kChild:
        return "a child process's end";
      case Sought::kCondition:
        return "a condition variable";
      case Sought::kSemaphore:
        return "a semaphore";
      case Sought::kBarrier:
        return "a barrier";
      case Sought::kFutex:
        return "a futex";
      default:
        return "";
    }
  }

  void add_stuck_wait(const Instant::Thread& thread, const Picture::Activity& activity,
                      std::uint32_t holder) {
    const Sought sort = thread.awaited.sort;
    profile_.stuck_waits.push_back(
        {.thread = static_cast<std::uint32_t>(picture_.activities.size()),
         .kind = sort == Sought::kLoader ? "loader"
                 : activity.lock         ? "lock"
                                         : "join",
         .lock = activity.lock ? std::optional(profile_.locks[*activity.lock].id) : std::nullopt,
         .wait_ns = picture_.length_ns.value_or(0),
         .stack = activity.stack,
         .holder = holder,
         .holder_exited = holder >= instant_.threads.size()});
  }

  std::optional<std::uint32_t> owner_of(const Instant::Thread& waiter) {
    const Awaited& awaited = waiter.awaited;
    if (awaited.owner == 0) return {};
    const auto [first, last] = by_inner_tid_.equal_range(awaited.owner);
    for (auto each = first; each != last; ++each) {
      const std::size_t process = profile_.threads[each->second].process;
      if (process != waiter.process && !awaited.is_shared && each->second < instant_.threads.size())
        continue;
      // Any thread of a process can end it, or unlock its file.
      const bool is_process = awaited.sort == Sought::kChild || awaited.sort == Sought::kFileLock;
      if (is_process &&
          std::ranges::count(instant_.threads, process, &Instant::Thread::process) != 1)
        return {};
      return each->second;
    }
    // The owner of a stream is read by a rule that may not hold for this glibc.
    if (awaited.sort < Sought::kMutex || awaited.sort > Sought::kLoader || instant_.is_partial)
      return {};
    return add_absent_owner(waiter);
  }

  /// An owner that is older than the waiter's process, or lives in another, held the lock at a
  /// fork.
  std::uint32_t add_absent_owner(const Instant::Thread& waiter) {
    const int owner = waiter.awaited.owner;
    const Instant::Process& process = instant_.processes[waiter.process];
    const bool can_be_sought = instant_.length && waiter.tid == waiter.inner_tid;
    const std::optional<TaskStatus> status = can_be_sought ? status_of(owner) : std::nullopt;
    const bool is_elsewhere =
        status ? status->pid != process.view->pid() : owner < process.inner_pid;
    auto home = static_cast<std::uint32_t>(waiter.process);
    if (is_elsewhere && !waiter.awaited.is_shared) {
      home = static_cast<std::uint32_t>(profile_.processes.size());
      profile_.processes.push_back({status ? status->pid : 0});
    }
    profile_.threads.push_back({home, owner});
    return by_inner_tid_.emplace(owner, profile_.threads.size() - 1)->second;
  }

  std::size_t lock_of(const Instant::Thread& thread, const Stack& stack, const WaitingCode& code) {
    const Awaited& awaited = thread.awaited;
    const auto [known, is_new] = locks_.try_emplace(
        {awaited.is_shared ? 0 : thread.process, awaited.address}, profile_.locks.size());
    if (is_new) {
      Lock lock{.id = rcl::hash_words({thread.process, awaited.address}),
                .kind = kind_of(awaited.sort),
                .origin = "call"};
      if (awaited.is_shared) lock.exemption = "process-shared";
      name(lock, thread, stack, code);
      profile_.locks.push_back(std::move(lock));
    }
    profile_.locks[known->second].waiters.push_back({stack, 1, 0});
    return known->second;
  }

  static const char* kind_of(Sought sort) {
    constexpr std::array kKinds = {"mutex", "rwlock", "glibc", "glibc", "file", "spinlock", "once"};
    const auto index = static_cast<std::size_t>(sort) - static_cast<std::size_t>(Sought::kMutex);
    return index < kKinds.size() ? kKinds[index] : "futex";
  }

  void name(Lock& lock, const Instant::Thread& thread, const Stack& stack,
            const WaitingCode& code) {
    const Awaited& awaited = thread.awaited;
    const std::optional<CodeAddress> global =
        instant_.processes[thread.process].view->global_at(awaited.address);
    const auto size = awaited.sort == Sought::kMutex    ? sizeof(pthread_mutex_t)
                      : awaited.sort == Sought::kRwlock ? sizeof(pthread_rwlock_t)
                                                        : UINT64_MAX;
    const std::optional<Variable> variable =
        global ? frames_.module_of(*global).variables.holding(global->offset, size) : std::nullopt;
    if (global) {
      const std::string_view file = file_name(global->module);
      lock.id = rcl::id_of_global(rcl::hash_bytes(file.data(), file.size()), global->offset);
      lock.origin = "global";
    }
    if (awaited.sort == Sought::kLoader) {
      lock.name = "the dynamic loader's lock";
    } else if (awaited.sort == Sought::kGlibcLock) {
      lock.name =
          awaited.owner != 0 ? "glibc's stdio lock" : collection::glibc_lock_in(stack, profile_);
    } else if (awaited.sort == Sought::kFileLock) {
      lock.name = thread.file.empty() ? "a file lock" : "the file lock on " + thread.file;
    } else if (variable) {
      lock.name = variable->symbol + variable->path;
      lock.file = variable->declared_at.file;
      lock.line = variable->declared_at.line;
    } else if (awaited.sort == Sought::kSpinlock) {
      lock.name = "a spinlock";
    } else {
      const std::string noun = awaited.sort == Sought::kOnce ? "one-time initialisation"
                               : awaited.is_lock()           ? lock.kind
                                                             : code.noun;
      lock.name = fmt::format("the {} at {:#x}", noun, awaited.address);
    }
  }

  const Instant& instant_;
  Picture picture_;
  Profile& profile_ = picture_.profile;
  Frames frames_;
  std::multimap<int, std::uint32_t> by_inner_tid_;
  std::map<std::pair<std::size_t, std::uint64_t>, std::size_t> locks_;  // by process and address
};

}  // namespace

Picture picture_of(const Instant& instant) { return Painter(instant).paint(); }

}  // namespace rclprof

#include "profiler/observer/instant.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include <fstream>
#include <list>
#include <sstream>
#include <thread>

#include "profiler/observer/sampler.hpp"
#include "support/error.hpp"

namespace rclprof {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMostProcesses = 32;
constexpr std::size_t kMostSampled = 64;
constexpr int kTriesAtAStack = 3;
// Of a thread that was met at a spinlock. It may have to share its CPU.
constexpr int kMostSpinSamples = 100;
constexpr int kLeastSpinSamples = 8;

/// The process in the way of one that waits to lock the file, by /proc/locks. 0 if it is not known.
int holder_of_file(int waiter, std::uint64_t inode) {
  std::ifstream locks("/proc/locks");
  int holder = 0;
  // A lock's waiters follow it, and have "->" after their number.
  for (std::string line; std::getline(locks, line);) {
    std::istringstream fields(line);
    std::string word;
    const bool waits = fields >> word >> word && word == "->";
    if (waits) fields >> word;
    int pid = 0;
    fields >> word >> word >> pid >> word;
    if (!waits) holder = std::max(pid, 0);
    if (waits && pid == waiter && word.ends_with(fmt::format(":{}", inode))) return holder;
  }
  return 0;
}

std::filesystem::path pid_namespace_of(const std::string& process) {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/" + process + "/ns/pid", ignored);
}

using Samplers = std::list<std::pair<Instant::Thread*, Sampler>>;

class LiveLook {
 public:
  Instant take(int pid, std::chrono::nanoseconds patience) && {
    add_process(pid);
    if (instant_.threads.empty()) throw Error(fmt::format("process {} has just exited.", pid));
    // Further threads are added on the way.
    for (std::size_t index = 0; index < instant_.threads.size(); ++index) follow_owner(index);
    const auto began = std::chrono::steady_clock::now();
    sample_running_threads();
    Samplers spinners = watch_spinners(patience);
    const auto sleeps_on_futex = [](const Instant::Thread& thread) {
      return thread.awaited.is_lock() || thread.sleep.sort == Sleep::Sort::kOnFutex;
    };
    if (std::ranges::any_of(instant_.threads, sleeps_on_futex))
      std::this_thread::sleep_until(began + patience);
    instant_.length = std::chrono::steady_clock::now() - began;
    for (std::size_t index = 0; index < instant_.threads.size(); ++index) {
      Instant::Thread& thread = instant_.threads[index];
      thread.is_still = !thread.is_stopped && sleeps_on(thread, switches_[index]);
    }
    for (auto& [thread, sampler] : spinners) thread->is_still = has_only_spun(*thread, sampler);
    if (instant_.processes.front().view->target().mappings().empty()) {
      instant_.is_partial = true;
      instant_.warnings.emplace_back("The process exited while it was being read.");
    }
    return std::move(instant_);
  }

 private:
  static bool sleeps_on(const Instant::Thread& thread, std::uint64_t switches) {
    const std::optional<TaskStatus> status = status_of(thread.tid);
    return thread.sleep.pc != 0 && status && status->state != 'R' && status->switches == switches;
  }

  void add_process(int pid) {
    const std::optional<TaskStatus> status = status_of(pid);
    if (!status) return;
    instant_.processes.push_back(
        {std::make_unique<ProcessView>(pid), status->inner_tid, status->name, command_of(pid)});
    instant_.processes.back().view->be_thorough();
    if (status->tracer != 0)
      instant_.warnings.push_back(
          fmt::format("Process {} is traced by process {}, which may be what holds it up.", pid,
                      status->tracer));
    for (const int tid : threads_of(pid)) add_thread(tid);
  }

  /// A stack is believed only if its thread slept while it was read.
  void add_thread(int tid) {
    ProcessView& view = *instant_.processes.back().view;
    for (int tries = 1;; ++tries) {
      const std::optional<TaskStatus> status = status_of(tid);
      const std::optional<Sleep> sleep = sleep_of(view.pid(), tid, false);
      if (!status || !sleep || status->has_exited()) return;
      Instant::Thread thread{instant_.processes.size() - 1,
                             tid,
                             status->inner_tid,
                             status->name,
                             status->state == 'T' || status->state == 't',
                             *sleep};
      if (sleep->pc != 0) thread.steps = view.walk(sleep->pc, sleep->sp);
      if (sleep->pc != 0 && !sleeps_on(thread, status->switches)) {
        if (tries < kTriesAtAStack) continue;
        thread.steps.resize(std::min<std::size_t>(thread.steps.size(), 1));
      }
      thread.awaited = awaited_by(thread.sleep, thread.steps, view);
      if (thread.awaited.sort == Awaited::Sort::kFileLock) explain_file_lock(thread, view.pid());
      instant_.threads.push_back(std::move(thread));
      return switches_.push_back(status->switches);
    }
  }

  static bool shares_our_ids(int pid) {
    return pid_namespace_of(std::to_string(pid)) == pid_namespace_of("self");
  }

  static void explain_file_lock(Instant::Thread& thread, int pid) {
    const std::string link = fmt::format("/proc/{}/fd/{}", pid, thread.awaited.address);
    struct stat file {};
    std::error_code ignored;
    thread.file = std::filesystem::read_symlink(link, ignored);
    if (stat(link.c_str(), &file) != 0) return;
    thread.awaited.address = file.st_ino;
    if (shares_our_ids(pid)) thread.awaited.owner = holder_of_file(pid, file.st_ino);
  }

  void follow_owner(std::size_t index) {
    Awaited& awaited = instant_.threads[index].awaited;
    const std::size_t process = instant_.threads[index].process;
    const auto is_owner = [&](const Instant::Thread& thread) {
      return thread.inner_tid == awaited.owner;
    };
    if (!awaited.is_shared || awaited.owner == 0 || std::ranges::any_of(instant_.threads, is_owner))
      return;
    const bool can_be_sought = shares_our_ids(instant_.processes[process].view->pid());
    const std::optional<TaskStatus> owner = can_be_sought ? status_of(awaited.owner) : std::nullopt;
    if (can_be_sought && (!owner || owner->has_exited())) return;
    if (owner && instant_.processes.size() < kMostProcesses) {
      try {
        return add_process(require_readable_process(owner->pid));
      } catch (const Error& error) {
        instant_.warnings.push_back(std::string("It waits for another, but ") + error.what());
      }
    }
    awaited.owner = 0;  // or it would be taken for one that has exited
  }

  void sample_running_threads() {
    Samplers running;
    for (Instant::Thread& thread : instant_.threads) {
      if (thread.sleep.sort != Sleep::Sort::kAwake || running.size() == kMostSampled) continue;
      running.emplace_back(std::piecewise_construct, std::tuple(&thread),
                           std::tuple(thread.tid, 200us));
      if (const int error = running.back().second.error(); error != 0 && error != ESRCH) {
        return instant_.warnings.push_back("Threads that run have no stacks, because " +
                                           explain_sampling_error(error) + ".");
      }
    }
    for (const auto end = std::chrono::steady_clock::now() + 100ms;
         !running.empty() && std::chrono::steady_clock::now() < end;) {
      std::this_thread::sleep_for(2ms);
      running.remove_if([&](auto& one) { return take_sample(*one.first, one.second); });
    }
  }

  bool take_sample(Instant::Thread& thread, Sampler& sampler) {
    ProcessView& view = *instant_.processes[thread.process].view;
    sampler.drain([&](const rcl::arch::Registers& registers, std::span<const char> stack) {
      if (thread.steps.empty()) thread.steps = view.walk(registers, stack);
    });
    thread.awaited = awaited_by(thread.sleep, thread.steps, view);
    return !thread.steps.empty();
  }

  Samplers watch_spinners(std::chrono::nanoseconds patience) {
    Samplers spinners;
    for (Instant::Thread& thread : instant_.threads) {
      if (thread.awaited.sort == Awaited::Sort::kSpinlock)
        spinners.emplace_back(std::piecewise_construct, std::tuple(&thread),
                              std::tuple(thread.tid, patience / kMostSpinSamples));
    }
    return spinners;
  }

  bool has_only_spun(const Instant::Thread& thread, Sampler& sampler) {
    ProcessView& view = *instant_.processes[thread.process].view;
    int spinning = 0;
    int others = 0;
    sampler.drain([&](const rcl::arch::Registers& registers, std::span<const char> stack) {
      ++(awaited_by({}, view.walk(registers, stack), view).sort == Awaited::Sort::kSpinlock
             ? spinning
             : others);
    });
    return others == 0 && spinning >= kLeastSpinSamples;
  }

  Instant instant_;
  std::vector<std::uint64_t> switches_;  // of each thread, before it was read
};

}  // namespace

bool may_be_hung(const Instant& instant) {
  return std::ranges::any_of(instant.threads, [&](const Instant::Thread& waiter) {
    if (!waiter.is_still || !waiter.awaited.is_lock() || waiter.awaited.owner == 0) return false;
    const auto owner =
        std::ranges::find(instant.threads, waiter.awaited.owner, &Instant::Thread::inner_tid);
    return owner == instant.threads.end() || (owner->is_still && owner->awaited.owner != 0);
  });
}

Instant look_at_process(int pid, std::chrono::nanoseconds patience) {
  return LiveLook().take(require_readable_process(pid), patience);
}

}  // namespace rclprof

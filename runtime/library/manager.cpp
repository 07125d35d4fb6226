// The two threads that watch over a server's scanner.

#include <linux/membarrier.h>

#include <mutex>

#include "runtime/library/server.hpp"
#include "runtime/library/settings.hpp"
#include "runtime/library/threads.hpp"

namespace rcl::library {
namespace {

constexpr timespec kPeriod{0, 2'000'000};
/// The backup thread also gets a sliver of a busy CPU, but does not keep it across many yields.
constexpr int kBackupLooks = 8;

void fence_other_threads() {
  if (system_call(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0) == 0) return;
  nap(10'000'000);  // the program has forbidden the call since: outwait any store buffer
}

}  // namespace

Pool::Sighting Pool::look() const {
  Servicer* scanner = scanner_;
  const std::uint64_t phase = scanner != nullptr ? scanner->phase.load() : 0;
  return phase % 2 == 1 ? Sighting{scanner, phase} : Sighting{};
}

void Pool::take_over(Sighting stalled) {
  {
    const std::lock_guard guard(lock_);
    if (look() != stalled) return;
    stalled.scanner->questioned.exchange(true);
    if (!stalled.scanner->must_fence) fence_other_threads();
    if (look() != stalled) {
      stalled.scanner->questioned = false;
      return;
    }
    relieve(*stalled.scanner);
    ++takeovers_;
  }
  server_.start();
}

bool Pool::retire_manager() {
  const std::lock_guard guard(lock_);
  managed_ = server_.mailboxes.activity() != Mailboxes::kStopped;
  return !managed_;
}

void Pool::manage() {
  adopt_thread("rcl-manager");
  struct Backup {
    Pool& pool;
    std::atomic<bool> dismissed{false};
  } backup{*this};
  const auto backup_body = [](void* address) -> void* {
    static_cast<Backup*>(address)->pool.back_up(static_cast<Backup*>(address)->dismissed);
    return nullptr;
  };
  // Without it, blocked sections are only noticed later.
  const auto backup_thread = start_thread(backup_body, &backup, PTHREAD_CREATE_JOINABLE);
  if (wants_realtime_) {
    realtime_ = set_priority(0, kManagerPriority);
    static std::atomic_flag told;
    if (!realtime_ && !told.test_and_set()) {
      notice(
          "real-time scheduling was refused, so servers use the ordinary policy. It needs "
          "CAP_SYS_NICE, or `ulimit -r` of 2 or more.");
    }
  }

  for (;;) {
    const std::uint32_t heard = announcements_;
    const Mailboxes::Activity activity = server_.mailboxes.activity();
    if (activity == Mailboxes::kStopped && retire_manager()) break;
    if (activity != Mailboxes::kAwake) {
      futex_wait(announcements_, heard);
      continue;
    }
    const Sighting before = look();
    const bool timed_out = futex_wait(alarm_, 0, &kPeriod) == -ETIMEDOUT;
    ++manager_wakeups_;
    const Sighting now = look();
    const bool alarmed = alarm_ != 0;
    if (now.scanner != nullptr && (alarmed || (timed_out && now == before))) take_over(now);
    if (alarmed) {
      alarm_ = 0;
      announce();
    }
  }

  backup.dismissed = true;
  announce();
  if (backup_thread) pthread_join(*backup_thread, nullptr);
}

/// It may go without the CPU for long, so it takes no lock. Threads that it made would inherit its
/// policy, so it leaves that to the manager.
void Pool::back_up(const std::atomic<bool>& dismissed) {
  adopt_thread("rcl-backup");
  const sched_param none{};
  if (system_call(SYS_sched_setscheduler, 0, SCHED_IDLE | SCHED_RESET_ON_FORK, &none) != 0) return;
  Sighting last;
  for (int looks = 0;;) {
    const std::uint32_t heard = announcements_;
    if (dismissed) return;
    if (server_.mailboxes.activity() != Mailboxes::kAwake || alarm_ != 0) {
      futex_wait(announcements_, heard);
      continue;
    }
    const Sighting now = look();
    looks = now.scanner != nullptr && now == last ? looks + 1 : 0;
    last = now;
    if (looks < kBackupLooks) {
      yield_cpu();
    } else {
      alarm_ = 1;
      futex_wake(alarm_);
    }
  }
}

}  // namespace rcl::library

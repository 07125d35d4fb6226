#include "runtime/library/pool.hpp"

#include <linux/membarrier.h>
#include <sys/prctl.h>

#include <mutex>

#include "runtime/library/server.hpp"
#include "runtime/library/threads.hpp"
#include "runtime/server/cpus.hpp"

namespace rcl::library {
namespace {

bool has_membarrier = false;

}  // namespace

constinit thread_local Servicer* this_servicer = nullptr;

void before_blocking() noexcept {
  if (this_servicer != nullptr) this_servicer->pool->step_down(*this_servicer);
}

void Pool::prepare_process() {
#ifndef __SANITIZE_THREAD__  // which cannot see what membarrier() orders
  has_membarrier = system_call(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0) == 0;
#endif
}

bool Pool::set_priority(int tid, int priority) {
  const sched_param parameters{priority};
  const int policy = priority == 0 ? SCHED_OTHER : SCHED_FIFO;
  return system_call(SYS_sched_setscheduler, tid, policy | SCHED_RESET_ON_FORK, &parameters) == 0;
}

void Pool::adopt_thread(const char* name) const {
  system_call(SYS_prctl, PR_SET_NAME, name);
  set_priority(0, 0);  // a spinner that inherited a real-time priority could starve the machine
  pin_self(cpu_);      // only speed depends on this
}

bool Pool::call_scanner() {
  bool needs_manager = false;
  {
    const std::lock_guard guard(lock_);
    needs_manager = !std::exchange(managed_, true);
  }
  if (needs_manager && !start_detached<&Pool::manage>(*this)) {
    const std::lock_guard guard(lock_);
    managed_ = false;
    return false;
  }
  std::unique_lock guard(lock_);
  if (spares_ == 0) {
    guard.unlock();
    return start_detached<&Pool::service>(*this);
  }
  called_ = 1;
  guard.unlock();
  futex_wake(called_);
  return true;
}

void Pool::service() {
  adopt_thread("rcl-server");
  Servicer* self = nullptr;
  {
    const std::lock_guard guard(lock_);
    self = unused_;
    if (self != nullptr) unused_ = self->next_unused;
  }
  if (self == nullptr) self = new (std::nothrow) Servicer{.must_fence = !has_membarrier};
  if (self == nullptr) return server_.stand_in();
  {
    const std::lock_guard guard(lock_);
    self->pool = this;
    self->tid = kernel_tid();
    scanner_ = self;
  }
  ++threads_;
  this_servicer = self;
  Meter meter;
  do {
    server_.run(*self, meter);
  } while (await_call(*self));
  this_servicer = nullptr;
  --threads_;
}

/// Waits as a spare. False if the thread is not needed any more, and has given up `self`.
bool Pool::await_call(Servicer& self) {
  std::unique_lock guard(lock_);
  const bool was_relieved = std::exchange(self.relieved, false);
  self.questioned = false;
  if (was_relieved) {
    --detached_;
    --active_;
    ++spares_;
    for (bool patient = true; called_ == 0 && patient;) {
      guard.unlock();
      patient = futex_wait(called_, 0, &kIdleLimit) != -ETIMEDOUT;
      guard.lock();
    }
    --spares_;
    if (called_.exchange(0) != 0) {
      scanner_ = &self;
      return true;
    }
  }
  if (scanner_ == &self) scanner_ = nullptr;  // the server stopped, and has not started again
  self.next_unused = std::exchange(unused_, &self);
  return false;
}

bool Pool::is_scanner(const Servicer& self) {
  const std::lock_guard guard(lock_);  // held by the manager until it has decided
  return !self.relieved;
}

/// Under the lock. The caller must then have the server start another scanner.
void Pool::relieve(Servicer& scanner) {
  scanner.relieved = true;
  scanner.questioned = true;
  scanner_ = nullptr;
  ++detached_;
  ++active_;
  // It may be spinning, and must take turns with its successor from now on.
  if (realtime()) set_priority(scanner.tid, 0);
}

void Pool::step_down(Servicer& self) {
  {
    const std::lock_guard guard(lock_);
    if (self.relieved) return;
    relieve(self);
  }
  server_.start();
}

void Pool::set_dormant(bool dormant) {
  // It sleeps above a real-time scanner, or it would never get the CPU to say that it has woken.
  if (dormant) {
    if (realtime()) set_priority(0, kManagerPriority);
    --active_;
  } else {
    ++active_;
    if (realtime()) set_priority(0, 0);
  }
}

void Pool::announce() {
  ++announcements_;
  futex_wake(announcements_, INT_MAX);
}

void Pool::add_stats(rcl_server_stats_t& stats) const {
  stats.realtime = realtime() ? 1 : 0;
  stats.threads = threads_;
  stats.manager_wakeups = manager_wakeups_;
  stats.takeovers = takeovers_;
}

}  // namespace rcl::library

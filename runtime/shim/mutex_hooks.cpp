// Hooks for mutexes and condition variables, and for their C11 twins.
//
// The program's mutex stays the lock under every algorithm, so any path here may fall back on
// glibc. lock() and unlock() choose a path from as little as they can read: first from the thread's
// own memory, then from the tag in the mutex (in_target/lock_bits.hpp), and only then from the
// plan.

#include "in_target/glibc/c11.hpp"
#include "in_target/glibc/condition.hpp"
#include "in_target/glibc/real.hpp"
#include "runtime/shim/adapting.hpp"
#include "runtime/shim/affinity_hooks.hpp"
#include "runtime/shim/counting.hpp"
#include "runtime/shim/delegation.hpp"
#include "runtime/shim/gate.hpp"
#include "runtime/shim/guarding.hpp"
#include "runtime/shim/lifo_waits.hpp"
#include "runtime/shim/loitering.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/sanl.hpp"
#include "runtime/shim/short_cut.hpp"

namespace rcl::shim {

constinit thread_local ShortCut short_cut{};

namespace {

/// The general path. It finds the mutex's entry in the plan, tags the mutex if this is its first
/// use, counts the acquisition, and calls the algorithm. Every other path is a short cut past it.
[[gnu::noinline]] int lock_as_planned(pthread_mutex_t* mutex, Caller caller) {
  const std::uint32_t index = planned_site(mutex, caller);
  Client* client = index != 0 ? current_client() : nullptr;
  if (client == nullptr) return real::pthread_mutex_lock(mutex);
  const Site& site = *site_at(index);
  session::Counts* counts = counts_of(*client, index);
  if (counts != nullptr) counts->acquisitions += 1;  // now, while its line is on this CPU
  const int result =
      policy.keeps_glibc.load(std::memory_order_relaxed) ||
              (site.guarded && guard_of(site.algorithm).has_stepped_down())
          ? real::pthread_mutex_lock(mutex)
      : site.algorithm == Algorithm::kRcl  ? lock_on_server(*client, mutex, counts, caller)
      : site.algorithm == Algorithm::kSanl ? lock_as_voted(*client, mutex, counts, caller)
      : site.algorithm == Algorithm::kAuto ? lock_adaptively(*client, mutex, site, counts, caller)
      : describe(site.algorithm).acquire != nullptr
          ? lock_through_gate(*client, mutex, policy.plan.locks[site.entry], counts)
          : real::pthread_mutex_lock(mutex);
  if (result != 0 && counts != nullptr) counts->acquisitions -= 1;
  return result;
}

// Out of line, so that the hooks need no stack frame on their way to a short cut.
[[gnu::noinline]] int lock_in_glibc(pthread_mutex_t* mutex) {
  return real::pthread_mutex_lock(mutex);
}
[[gnu::noinline]] int unlock_in_glibc(pthread_mutex_t* mutex) {
  return real::pthread_mutex_unlock(mutex);
}

/// For a mutex that this thread has sent to a server before. SANL votes on each section.
[[gnu::noinline]] int lock_routed(pthread_mutex_t* mutex, Caller caller) {
  Client& client = *this_client;
  if (is_turned_away(stage_in(Tag(client.route_for(mutex).tag)))) {
    client.set_route(mutex, {});
    reclaim_cpu(client);
  } else if (!policy.votes || is_voted_to_server(mutex)) {
    return lock_by_route(mutex, caller, lock_as_planned);
  }
  return lock_as_planned(mutex, caller);
}

/// Takes a mutex that is free, and that nobody waits for at its gate, without the algorithm.
bool barge(pthread_mutex_t* mutex, Stage path) {
  if (loiters_in(path)) return loitering::on(mutex).barge();
  return path == Stage::kRestricting && gate_of(mutex).word.load(std::memory_order_relaxed) == 0 &&
         this_client->thread.surplus.may_be_skipped() && Unhooked::try_lock(mutex) == 0;
}

/// Counts the section for its guard, and opens a short cut for the next ones if it can.
[[gnu::noinline]] int lock_by_stage(pthread_mutex_t* mutex, Caller caller, bool was_busy) {
  short_cut.close();
  // These two come before the mutex is read. That would take its cache line from a server, and the
  // wait for the line is part of what LOITER times.
  if (has_route(mutex)) return lock_routed(mutex, caller);
  loitering::note_arrival(mutex);
  prefetch_to_write(mutex);
  if (is_unplanned(mutex)) return real::pthread_mutex_lock(mutex);
  if (policy.guards && stage_of(mutex) == Stage::kNone) planned_site(mutex, caller);  // stages it
  const Stage stage = stage_of(mutex);
  const bool turned_away = is_turned_away(stage);
  Client* client = stage != Stage::kNone ? current_client() : nullptr;
  // The remaining paths count nothing, so statistics do without them.
  if (client == nullptr || policy.wants_stats) return lock_as_planned(mutex, caller);
  if (turned_away) {
    short_cut.open(*client, mutex);
    return was_busy ? real::pthread_mutex_lock(mutex) : Unhooked::lock(mutex);
  }
  if (is_unmeasured(stage) || stage == Stage::kPosix) {
    const int result = lock_directly(*client, mutex, nullptr, was_busy);
    if (result == 0) short_cut.open(*client, mutex, run_for(mutex, stage));
    return result;
  }
  if (was_busy || !barge(mutex, without_guard(stage))) return lock_as_planned(mutex, caller);
  short_cut.open(*client, mutex);
  return 0;
}

/// See lock_by_stage().
inline bool may_read_first(const pthread_mutex_t* mutex) {
  if (this_client != nullptr && (has_route(mutex) || this_client->thread.surplus.is_timing(mutex)))
    return false;
  prefetch_to_write(mutex);
  return true;
}

[[gnu::always_inline]] inline int lock(pthread_mutex_t* mutex, Caller caller) {
  ShortCut::Attempt attempt = ShortCut::Attempt::kUnfit;
  if (short_cut.is_open()) [[likely]] {
    prefetch_to_write(mutex);
    attempt = short_cut.take(mutex);
    if (attempt == ShortCut::Attempt::kTaken) [[likely]]
      return 0;
    if (is_unplanned(mutex)) return lock_in_glibc(mutex);
  } else if (may_read_first(mutex) && is_unplanned(mutex)) {
    return lock_in_glibc(mutex);
  }
  return lock_by_stage(mutex, caller, attempt == ShortCut::Attempt::kBusy);
}

/// Try-locks and timed locks run where the thread is, and are only counted.
int count_if_taken(int result, pthread_mutex_t* mutex, Caller caller) {
  if (result != 0 || is_unplanned(mutex) || stage_of(mutex) == Stage::kQuiet) return result;
  count_acquisition(planned_site(mutex, caller), false);
  return 0;
}

int lock_until(pthread_mutex_t* mutex, clockid_t clock, const timespec* time, Caller caller) {
  return count_if_taken(real::pthread_mutex_clocklock(mutex, clock, time), mutex, caller);
}

/// The general path. It opens the gate if the holder came through one, and unlocks wherever the
/// section runs. Sleepers are woken last, when the mutex is free for them.
[[gnu::noinline]] int unlock_as_planned(pthread_mutex_t* mutex) {
  const algorithms::Wakeup wakeup = may_hold_gate(mutex) ? leave_gate(mutex) : algorithms::Wakeup{};
  Client* client = this_client;
  const int result = client != nullptr && client->is_away() ? unlock_on_server(*client, mutex)
                                                            : Unhooked::unlock(mutex);
  wakeup.deliver();
  return result;
}

/// The time is taken afterwards, when the thread is at home with its voters.
[[gnu::noinline]] int unlock_among_voters(pthread_mutex_t* mutex) {
  const int result = unlock_as_planned(mutex);
  end_voted_section(mutex);
  return result;
}

/// A section that ends on the server it left for came through no gate, and need not look for one.
[[gnu::always_inline]] inline int unlock_here_or_away(pthread_mutex_t* mutex) {
  if (policy.votes) return unlock_among_voters(mutex);
  Client* client = this_client;
  if (client != nullptr && client->is_away()) {
    return client->request->lock == mutex ? unlock_on_server(*client, mutex)
                                          : unlock_as_planned(mutex);
  }
  return has_gate_token(mutex) ? unlock_as_planned(mutex) : Unhooked::unlock(mutex);
}

[[gnu::noinline]] int unlock_loitering(pthread_mutex_t* mutex) {
  const int result =
      loitering::is_awaited(mutex) ? unlock_as_planned(mutex) : Unhooked::unlock(mutex);
  loitering::note_departure(mutex);
  return result;
}

/// For `auto` while it compares its modes. The section may have begun in any of them.
[[gnu::noinline]] int unlock_measured(pthread_mutex_t* mutex) {
  count_section(mutex);
  return is_away() ? unlock_here_or_away(mutex) : unlock_loitering(mutex);
}

[[gnu::noinline]] int unlock_by_stage(pthread_mutex_t* mutex) {
  const Stage stage = without_guard(stage_of(mutex));
  if (is_measured(stage)) return unlock_measured(mutex);
  // Under `auto`, the holder may have set out in any earlier stage: for a server, or by the gate.
  const bool loiters = stage == Stage::kLoitering || (stage == Stage::kSparse && !is_away());
  return loiters ? unlock_loitering(mutex) : unlock_here_or_away(mutex);
}

[[gnu::always_inline]] inline int unlock(pthread_mutex_t* mutex) {
  if (short_cut.release(mutex)) [[likely]]
    return 0;
  return is_unplanned(mutex) ? unlock_in_glibc(mutex) : unlock_by_stage(mutex);
}

/// glibc releases the mutex inside a condition wait, so our part of the unlock comes beforehand.
void prepare_to_wait(pthread_mutex_t* mutex) {
  come_home(session::Homecoming::kConditionWait);
  if (policy.votes) end_voted_section(mutex);
  if (may_hold_gate(mutex)) leave_gate(mutex).deliver();
}

}  // namespace
}  // namespace rcl::shim

using namespace rcl;
using namespace rcl::shim;

RCL_HOOK int pthread_mutex_init(pthread_mutex_t* mutex,
                                const pthread_mutexattr_t* attributes) noexcept {
  const int result = real::pthread_mutex_init(mutex, attributes);
  if (result == 0) note_initialised(mutex, RCL_CALLER());
  return result;
}

RCL_HOOK int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
  return lock(mutex, RCL_CALLER());
}

RCL_HOOK int pthread_mutex_trylock(pthread_mutex_t* mutex) noexcept {
  return count_if_taken(real::pthread_mutex_trylock(mutex), mutex, RCL_CALLER());
}

RCL_HOOK int pthread_mutex_timedlock(pthread_mutex_t* mutex, const timespec* time) noexcept {
  return lock_until(mutex, CLOCK_REALTIME, time, RCL_CALLER());
}

RCL_HOOK int pthread_mutex_clocklock(pthread_mutex_t* mutex, clockid_t clock,
                                     const timespec* time) noexcept {
  return lock_until(mutex, clock, time, RCL_CALLER());
}

RCL_HOOK int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept { return unlock(mutex); }

RCL_HOOK int pthread_cond_wait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
  prepare_to_wait(mutex);
  if (waits_lifo(condition, mutex, kNoDeadline)) return wait_lifo(condition, mutex, kNoDeadline);
  return real::pthread_cond_wait(condition, mutex);
}

RCL_HOOK int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                                    const timespec* time) {
  prepare_to_wait(mutex);
  const Deadline deadline{glibc::clock_of(condition), time};
  if (waits_lifo(condition, mutex, deadline)) return wait_lifo(condition, mutex, deadline);
  return real::pthread_cond_timedwait(condition, mutex, time);
}

RCL_HOOK int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                                    clockid_t clock, const timespec* time) {
  prepare_to_wait(mutex);
  const Deadline deadline{clock, time};
  if (waits_lifo(condition, mutex, deadline)) return wait_lifo(condition, mutex, deadline);
  return real::pthread_cond_clockwait(condition, mutex, clock, time);
}

RCL_HOOK int pthread_cond_signal(pthread_cond_t* condition) noexcept {
  return call_from_anywhere(
      [=] { return wake_lifo(condition, false) ? 0 : real::pthread_cond_signal(condition); });
}

RCL_HOOK int pthread_cond_broadcast(pthread_cond_t* condition) noexcept {
  return call_from_anywhere([=] {
    wake_lifo(condition, true);
    return real::pthread_cond_broadcast(condition);
  });
}

RCL_HOOK int mtx_init(mtx_t* mutex, int type) {
  const int result = real::mtx_init(mutex, type);
  if (result == thrd_success) note_initialised(from_c11(mutex), RCL_CALLER());
  return result;
}

RCL_HOOK int mtx_lock(mtx_t* mutex) { return to_c11(lock(from_c11(mutex), RCL_CALLER())); }

RCL_HOOK int mtx_trylock(mtx_t* mutex) {
  return to_c11(
      count_if_taken(real::pthread_mutex_trylock(from_c11(mutex)), from_c11(mutex), RCL_CALLER()));
}

RCL_HOOK int mtx_timedlock(mtx_t* mutex, const timespec* time) {
  return to_c11(lock_until(from_c11(mutex), CLOCK_REALTIME, time, RCL_CALLER()));
}

RCL_HOOK int mtx_unlock(mtx_t* mutex) { return to_c11(unlock(from_c11(mutex))); }

RCL_HOOK int cnd_wait(cnd_t* condition, mtx_t* mutex) {
  return to_c11(pthread_cond_wait(from_c11(condition), from_c11(mutex)));
}

RCL_HOOK int cnd_timedwait(cnd_t* condition, mtx_t* mutex, const timespec* time) {
  return to_c11(pthread_cond_timedwait(from_c11(condition), from_c11(mutex), time));
}

RCL_HOOK int cnd_signal(cnd_t* condition) {
  return to_c11(pthread_cond_signal(from_c11(condition)));
}

RCL_HOOK int cnd_broadcast(cnd_t* condition) {
  return to_c11(pthread_cond_broadcast(from_c11(condition)));
}

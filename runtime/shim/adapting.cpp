#include "runtime/shim/adapting.hpp"

#include <utility>

#include "in_target/glibc/real.hpp"
#include "runtime/adaptive/tuner.hpp"
#include "runtime/shim/delegation.hpp"
#include "runtime/shim/gate.hpp"
#include "runtime/shim/loitering.hpp"
#include "runtime/shim/safety.hpp"

namespace rcl::shim {
namespace {

using adaptive::Mark;
using adaptive::Mode;
using adaptive::Tuner;

/// A mutex may be freed unannounced, so a seat never leads back to one: it is only compared.
struct alignas(kCacheLine) Seat {
  std::atomic<const pthread_mutex_t*> mutex;
  std::atomic<Ticks> rests_until;
  std::atomic<bool> taken;  // guards the rest. Nobody waits for it, so signal handlers are safe
  Tuner tuner;
};

/// All the memory that `auto` has for mutexes. One that finds no seat stays quiet.
struct Seats {
  static constexpr unsigned kRowBits = 7;
  Seat rows[1U << kRowBits][4];
};
constinit WipedOnFork<Seats> seats{};

/// A seat that has not been looked at for this long may be given to another mutex.
constexpr Ticks kAbandonedTicks = 200'000'000;

/// A prime, so that mutexes that are locked in a fixed order all get their turn.
constexpr int kLocksPerAsking = 7;
/// Locks of resting mutexes, until the thread asks whether the one at hand has rested enough.
constinit thread_local int locks_until_asking = 0;

/// When the thread took a mutex whose Mark was due, or 0.
constinit thread_local Ticks held_since = 0;

std::span<Seat> row_of(const pthread_mutex_t* mutex) {
  return seats.rows[scramble(address_of(mutex)) >> (64 - Seats::kRowBits)];
}

bool take(Seat& seat) { return !seat.taken.exchange(true, std::memory_order_acquire); }
void leave(Seat& seat) { seat.taken.store(false, std::memory_order_release); }

Seat* find_seat(const pthread_mutex_t* mutex) {
  for (Seat& seat : row_of(mutex)) {
    if (seat.mutex.load(std::memory_order_relaxed) == mutex) return &seat;
  }
  return nullptr;
}

/// Returns it taken, or null.
Seat* claim_seat(const pthread_mutex_t* mutex, Ticks now) {
  Seat* own = find_seat(mutex);
  for (Seat& seat : row_of(mutex)) {
    if ((own != nullptr && own != &seat) || !take(seat)) continue;
    if (seat.mutex == mutex) return &seat;
    if (seat.mutex == nullptr || elapsed(seat.tuner.last_look(), now) > kAbandonedTicks) {
      seat.mutex = mutex;
      seat.tuner = {};
      return &seat;
    }
    leave(seat);
  }
  return nullptr;
}

Stage quiet_stage() { return policy.wants_stats ? Stage::kQuietButCounted : Stage::kQuiet; }

Stage stage_for(Mode mode) {
  return static_cast<Stage>(static_cast<unsigned>(Stage::kPosix) + static_cast<unsigned>(mode));
}

/// For the holder. Routes to a server hold the whole tag, so this also ends them.
void set_stage(pthread_mutex_t* mutex, Stage stage) {
  const Tag old(tag_word(mutex).load(std::memory_order_relaxed));
  const Tag tag(mutex, old.site(),
                Placement{static_cast<unsigned>(stage), server_in(old)}.instance());
  if (tag.bits() != old.bits()) tag_word(mutex).store(tag.bits(), std::memory_order_release);
}

/// `first` is given for a new mutex that starts_at_once().
[[gnu::noinline]] void start_measuring(pthread_mutex_t* mutex, Mark& mark,
                                       const Parameters* first = nullptr) {
  const Ticks now = ticks();
  Seat* seat = claim_seat(mutex, now);
  if (seat == nullptr) return;
  // A tuner that is not done was left by an earlier mutex at this address.
  if (first != nullptr || !seat->tuner.is_done()) seat->tuner = {};
  if (first != nullptr) seat->tuner.take_first_mode(*first, delegation_allowed);
  seat->tuner.start(mark, now);
  set_stage(mutex, stage_for(seat->tuner.mode()));
  leave(*seat);
}

[[gnu::noinline]] void begin_life(pthread_mutex_t* mutex, Mark& mark) {
  const session::FlatPlan::Lock* entry = entry_of_held(mutex);
  if (entry == nullptr) return;
  set_stage(mutex, quiet_stage());
  if (adaptive::starts_at_once(entry->parameters)) start_measuring(mutex, mark, &entry->parameters);
}

void record(const Site& site, adaptive::Events events) {
  if (site.record == nullptr) return;
  if (events.switched) site.record->switches.fetch_add(1, std::memory_order_relaxed);
  if (events.began_trial) site.record->trials.fetch_add(1, std::memory_order_relaxed);
}

int lock_loitering(Client& client, pthread_mutex_t* mutex, session::Counts* counts) {
  if (counts == nullptr && loitering::on(mutex).barge()) return 0;
  const session::FlatPlan::Lock* entry = entry_of_held(mutex);
  return entry != nullptr ? lock_through_gate(client, mutex, *entry, counts)
                          : Unhooked::lock(mutex);
}

int lock_resting(Client& client, pthread_mutex_t* mutex, session::Counts* counts) {
  const bool asks = --locks_until_asking <= 0;
  if (asks) locks_until_asking = kLocksPerAsking;
  const Seat* seat = asks ? find_seat(mutex) : nullptr;
  const bool rested =
      asks && (seat == nullptr || ticks() >= seat->rests_until.load(std::memory_order_relaxed));
  const bool loiters = stage_of(mutex) == Stage::kSparse && !policy.keeps_glibc;
  const int result = loiters ? lock_loitering(client, mutex, counts) : Unhooked::lock(mutex);
  if (result != 0 || !rested || !is_resting(stage_of(mutex))) return result;
  Mark mark = mark_of(mutex);
  set_stage(mutex, quiet_stage());  // in case it has lost its seat
  start_measuring(mutex, mark);
  set_mark(mutex, mark);
  return 0;
}

int lock_and_watch(pthread_mutex_t* mutex, bool was_busy) {
  const bool waits = was_busy || futex_of(mutex) != 0;
  const bool stirs = waits || !mark_of(mutex).was_on(current_cpu());
  if (const int error = Unhooked::lock(mutex)) return error;
  if (recursion_depth(mutex) > 1) return 0;
  Mark mark = mark_of(mutex);
  const Stage stage = stage_of(mutex);  // which may have changed during the wait
  if (is_measured(stage)) {
    if (stirs) mark.stir(current_cpu(), waits);
    if (mark.is_due()) held_since = fenced_ticks();
  } else if (stage == Stage::kNone) {
    begin_life(mutex, mark);
  } else if (!is_resting(stage) && stirs && mark.warm_up(current_cpu())) {
    start_measuring(mutex, mark);
  }
  set_mark(mutex, mark);
  return 0;
}

}  // namespace

int lock_directly(Client& client, pthread_mutex_t* mutex, session::Counts* counts, bool was_busy) {
  return is_resting(stage_of(mutex)) ? lock_resting(client, mutex, counts)
                                     : lock_and_watch(mutex, was_busy);
}

int lock_adaptively(Client& client, pthread_mutex_t* mutex, const Site& site,
                    session::Counts* counts, Caller caller) {
  switch (stage_of(mutex)) {
    case Stage::kRestricted:
      return lock_through_gate(client, mutex, policy.plan.locks[site.entry], counts);
    case Stage::kDelegated:
      // When the last trial of RCL ended, the tag changed under this thread's route, which made
      // it distrust routes to this mutex. That says nothing about the trial that is on now.
      client.route_for(mutex).distrust = 0;
      return lock_on_server(client, mutex, counts, caller);
    default:
      return lock_directly(client, mutex, counts, false);
  }
}

void review(pthread_mutex_t* mutex) {
  const Site* site = site_at(Tag(tag_word(mutex).load(std::memory_order_acquire)).site());
  if (site == nullptr || site->entry >= kMaxPlanLocks) return;
  const Parameters& parameters = policy.plan.locks[site->entry].parameters;
  Mark mark = mark_of(mutex);
  Seat* seat = find_seat(mutex);
  if (seat == nullptr) {  // it was idle for long, or this is a forked child
    set_stage(mutex, stage_of(mutex) == Stage::kPosix ? Stage::kNone : Stage::kPosix);
    mark.look_again_in(Mark::kLongestStride);
    return set_mark(mutex, mark);
  }
  if (!take(*seat)) return;
  if (seat->mutex == mutex) {
    const adaptive::Look look{fenced_ticks(), std::exchange(held_since, 0), gate_is_in_use(mutex),
                              delegation_allowed.load(std::memory_order_relaxed)};
    const adaptive::Events events = seat->tuner.look(mark, look, parameters);
    record(*site, events);
    seat->rests_until.store(look.now + events.rest, std::memory_order_relaxed);
    set_stage(mutex, events.rest != 0 ? (events.rests_in_loiter ? Stage::kSparse : Stage::kResting)
                     : seat->tuner.is_done() ? quiet_stage()
                                             : stage_for(seat->tuner.mode()));
    set_mark(mutex, mark);
  }
  leave(*seat);
}

bool arm_tuners() { return seats.arm(); }

}  // namespace rcl::shim

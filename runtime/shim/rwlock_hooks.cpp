// Hooks for reader-writer locks. Once a lock has a planned tag, every call must go through its
// algorithm, even from inside this library: a writer that went round BRAVO would miss its readers.

#include "runtime/shim/rwlock_hooks.hpp"

#include "in_target/glibc/real.hpp"
#include "runtime/algorithms/rwlocks/bravo.hpp"
#include "runtime/algorithms/rwlocks/phase_fair.hpp"
#include "runtime/shim/counting.hpp"
#include "runtime/shim/run.hpp"

namespace rcl::shim {
namespace {

namespace rw = algorithms::rwlocks;

constinit thread_local rw::Reader reader{};
/// It is for BRAVO's locks with this key_of().
constinit thread_local Run bravo_run{};
constinit thread_local std::uint64_t bravo_key = UINT64_MAX;

struct GlibcRwlock {
  [[gnu::always_inline]] static int take(pthread_rwlock_t* lock, rw::Request request) {
    const bool reads = request.side == rw::Side::kRead;
    if (request.patience == rw::Patience::kNone)
      return (reads ? real::pthread_rwlock_tryrdlock : real::pthread_rwlock_trywrlock)(lock);
    if (request.patience == rw::Patience::kEndless)
      return (reads ? real::pthread_rwlock_rdlock : real::pthread_rwlock_wrlock)(lock);
    return (reads ? real::pthread_rwlock_clockrdlock : real::pthread_rwlock_clockwrlock)(
        lock, request.deadline->clock, request.deadline->time);
  }
  static int unlock(pthread_rwlock_t* lock) { return real::pthread_rwlock_unlock(lock); }
};

using Bravo = rw::Bravo<GlibcRwlock>;
using PhaseFair = rw::PhaseFair<GlibcRwlock>;

Tag tag_of(pthread_rwlock_t* lock) { return Tag(tag_word(lock).load(std::memory_order_acquire)); }

/// The same for all locks of one stage.
std::uint64_t key_of(pthread_rwlock_t* lock) {
  return tag_of(lock).without_address(lock) & (Tag::mask_of_stage(UINT8_MAX) | Tag::kCheckMask);
}

bool is_planned(pthread_rwlock_t* lock, Tag tag) {
  return tag.belongs_to(lock) && tag.instance() != Tag::kUnused;
}

bool is_biasing(Stage stage) {
  return stage == Stage::kBiasing || stage == first_stage(Algorithm::kBravo, true);
}

/// The general path. It tags the lock at its first use, and counts for the guard and statistics.
[[gnu::noinline]] int take_as_planned(pthread_rwlock_t* lock, rw::Request request, Caller caller) {
  if (!is_planned(lock, tag_of(lock)) &&
      (is_process_shared(lock) ||
       find_planned_site(lock, tag_word(lock), LockKind::kRwlock, caller) == 0)) {
    return GlibcRwlock::take(lock, request);
  }
  if (reader.is_new() && may_intercept()) {
    const Inside inside;
    reader.claim();
    watch_thread_exit();
  }
  const Tag tag = tag_of(lock);
  const Stage stage = stage_in(tag);
  rw::Outcome outcome;
  if (is_biasing(stage)) {
    bravo_run.renew(stage);
    if (!reader.is_new()) bravo_key = key_of(lock);
    outcome = Bravo(lock, reader).take(request, bravo_run.is_in_force());
  } else if (policy.keeps_glibc.load(std::memory_order_relaxed)) {
    outcome = {GlibcRwlock::take(lock, request)};
  } else {
    outcome = PhaseFair(lock, reader).take(request, !is_turned_away(stage));
  }
  if (outcome.error == 0) count_acquisition(tag.site(), outcome.gated);
  return outcome.error;
}

[[gnu::always_inline]] inline int take(pthread_rwlock_t* lock, rw::Request request,
                                       HookFrame frame) {
  if (!policy.rwlocks) return GlibcRwlock::take(lock, request);
  if (key_of(lock) == bravo_key && bravo_run.take_one() &&
      !policy.keeps_glibc.load(std::memory_order_relaxed)) [[likely]]
    return Bravo(lock, reader).take(request, bravo_run.is_in_force()).error;
  if (tag_of(lock).bits() == Tag(lock, kLostSite, Tag::kUnused).bits())
    return GlibcRwlock::take(lock, request);
  return take_as_planned(lock, request, frame.caller());
}

[[gnu::noinline]] int unlock_as_planned(pthread_rwlock_t* lock, Stage stage) {
  return is_biasing(stage) ? Bravo(lock, reader).unlock() : PhaseFair(lock, reader).unlock();
}

int take_until(pthread_rwlock_t* lock, rw::Side side, Deadline deadline, HookFrame frame) {
  return take(lock, {side, rw::Patience::kUntilDeadline, &deadline}, frame);
}

}  // namespace

void retire_reader() { reader.retire(); }

}  // namespace rcl::shim

using namespace rcl;
using namespace rcl::shim;

RCL_HOOK int pthread_rwlock_init(pthread_rwlock_t* lock,
                                 const pthread_rwlockattr_t* attributes) noexcept {
  const int result = real::pthread_rwlock_init(lock, attributes);
  if (result != 0 || !may_intercept() || (policy.ready && !policy.rwlocks)) return result;
  const Inside inside;
  const Exemption exemption =
      is_process_shared(lock) ? Exemption::kProcessShared : Exemption::kNone;
  if (const std::optional<Tag> tag =
          tag_initialised(lock, LockKind::kRwlock, exemption, RCL_CALLER()))
    tag_word(lock).store(tag->bits(), std::memory_order_release);
  return 0;
}

RCL_HOOK int pthread_rwlock_rdlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, {rw::Side::kRead, rw::Patience::kEndless}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_wrlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, {rw::Side::kWrite, rw::Patience::kEndless}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_tryrdlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, {rw::Side::kRead, rw::Patience::kNone}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_trywrlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, {rw::Side::kWrite, rw::Patience::kNone}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_timedrdlock(pthread_rwlock_t* lock, const timespec* time) noexcept {
  return take_until(lock, rw::Side::kRead, {CLOCK_REALTIME, time}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_timedwrlock(pthread_rwlock_t* lock, const timespec* time) noexcept {
  return take_until(lock, rw::Side::kWrite, {CLOCK_REALTIME, time}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_clockrdlock(pthread_rwlock_t* lock, clockid_t clock,
                                        const timespec* time) noexcept {
  return take_until(lock, rw::Side::kRead, {clock, time}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_clockwrlock(pthread_rwlock_t* lock, clockid_t clock,
                                        const timespec* time) noexcept {
  return take_until(lock, rw::Side::kWrite, {clock, time}, RCL_FRAME());
}

RCL_HOOK int pthread_rwlock_unlock(pthread_rwlock_t* lock) noexcept {
  if (policy.rwlocks) {
    if (key_of(lock) == bravo_key) [[likely]]
      return Bravo(lock, reader).unlock();
    if (const Tag tag = tag_of(lock); is_planned(lock, tag))
      return unlock_as_planned(lock, stage_in(tag));
  }
  return GlibcRwlock::unlock(lock);
}

// Binaries from before glibc 2.34 may use these names.
#define RCL_OLD_NAME(name) \
  RCL_HOOK int __##name(pthread_rwlock_t* lock) noexcept { return name(lock); }
RCL_OLD_NAME(pthread_rwlock_rdlock)
RCL_OLD_NAME(pthread_rwlock_wrlock)
RCL_OLD_NAME(pthread_rwlock_tryrdlock)
RCL_OLD_NAME(pthread_rwlock_trywrlock)
RCL_OLD_NAME(pthread_rwlock_unlock)

// Hooks for spinlocks. One has no room for a tag, so the tags of planned ones are in a table.

#include <bit>

#include "in_target/glibc/real.hpp"
#include "in_target/memory/address_table.hpp"
#include "runtime/algorithms/parts/spinlock_word.hpp"
#include "runtime/shim/counting.hpp"
#include "runtime/shim/rooms.hpp"
#include "runtime/shim/run.hpp"

namespace rcl::shim {
namespace {

using algorithms::standing_aside::SpinlockWord;

constinit AddressTable<std::uint64_t, 16, 1 << 20> spinlock_tags{};
constinit thread_local Run spinlock_run{};

std::uint64_t key_of(const pthread_spinlock_t* lock) { return std::rotr(address_of(lock), 2); }
FutexWord& word_of(pthread_spinlock_t* lock) {
  return *reinterpret_cast<FutexWord*>(address_of(lock));
}

/// Call it Inside.
void set_tag(pthread_spinlock_t* lock, std::optional<Tag> tag) {
  if (!tag && !spinlock_tags.may_contain(key_of(lock))) return;
  auto entries = spinlock_tags.lock(key_of(lock));
  entries.erase([](std::uint64_t /*any*/) { return true; });
  if (tag) entries.add(tag->bits());
}

[[gnu::noinline]] int spin_as_planned(pthread_spinlock_t* lock, Caller caller) {
  auto* tagged = reinterpret_cast<LockWord*>(spinlock_tags.peek(key_of(lock)));
  if (tagged == nullptr ||
      (Tag(*tagged).instance() == Tag::kUnused &&
       find_planned_site(&word_of(lock), *tagged, LockKind::kSpinlock, caller) == 0)) {
    return real::pthread_spin_lock(lock);
  }
  const Tag tag(*tagged);
  bool waits = false;
  spinlock_run.renew(stage_in(tag));
  if (!spinlock_run.is_in_force()) {
    real::pthread_spin_lock(lock);
  } else if (!SpinlockWord::try_take(word_of(lock))) {
    waits = true;
    wait_for_word<SpinlockWord>(word_of(lock),
                                policy.plan.locks[site_at(tag.site())->entry].parameters);
  }
  count_acquisition(tag.site(), waits);
  return 0;
}

}  // namespace
}  // namespace rcl::shim

using namespace rcl;
using namespace rcl::shim;

RCL_HOOK int pthread_spin_init(pthread_spinlock_t* lock, int shared) noexcept {
  if (may_intercept() && (policy.spinlocks || !policy.ready)) {
    const Inside inside;
    const Exemption exemption =
        shared == PTHREAD_PROCESS_PRIVATE ? Exemption::kNone : Exemption::kProcessShared;
    set_tag(lock, tag_initialised(&word_of(lock), LockKind::kSpinlock, exemption, RCL_CALLER()));
  }
  return real::pthread_spin_init(lock, shared);
}

RCL_HOOK int pthread_spin_destroy(pthread_spinlock_t* lock) noexcept {
  if (policy.spinlocks && may_intercept()) {
    const Inside inside;
    set_tag(lock, std::nullopt);
  }
  return real::pthread_spin_destroy(lock);
}

RCL_HOOK int pthread_spin_lock(pthread_spinlock_t* lock) noexcept {
  if (!policy.spinlocks || !spinlock_tags.may_contain(key_of(lock)))
    return real::pthread_spin_lock(lock);
  if (spinlock_run.take_one()) {
    if (!spinlock_run.is_in_force()) return real::pthread_spin_lock(lock);
    if (SpinlockWord::try_take(word_of(lock))) return 0;
    spinlock_run.put_back();
  }
  return spin_as_planned(lock, RCL_CALLER());
}

// LOITER ("Malthusian Locks", appendix A.1). Threads compete for an outer spinlock. Those that
// fail, or that find themselves surplus, sleep in an inner MCS queue. Its head, the standby, takes
// the outer lock when the others leave it idle, or has it handed over when its patience runs out.
// For unmodified programs and `auto`, see parts/loitering_on_mutex.hpp.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/loitering.hpp"

namespace rcl::algorithms {
namespace {

using namespace loitering;

// The word, from the bottom:
//   20 bits  the name of the inner queue's last node
//    2 bits  claims on the outer lock: the holder's, and then an impatient standby's. A release
//            takes one away, so with two it is a hand-over.
//    1 bit   the standby is asleep on the word until the next release
//    9 bits  a count of releases, by which the standby tells an idle lock from a busy one
constexpr std::uint32_t kClaim = 1U << kTokenBits;
constexpr std::uint32_t kClaims = 3 * kClaim;
constexpr std::uint32_t kAsleep = 4 * kClaim;
constexpr std::uint32_t kRelease = 8 * kClaim;

bool is_free(std::uint32_t word) { return (word & kClaims) == 0; }

/// A free lock's standby has been woken already.
bool try_take(FutexWord& word, std::uint32_t seen) {
  return is_free(seen) && word.compare_exchange_strong(seen, (seen & ~kAsleep) + kClaim);
}

bool try_take(FutexWord& word) { return try_take(word, word.load(std::memory_order_relaxed)); }

bool spin_on_outer(FutexWord& word, const Parameters& parameters, Thread& thread) {
  constexpr std::uint32_t kMaxWindow = 512;
  const Ticks started = ticks();
  for (std::uint32_t window = 32; ticks() - started < parameters[Parameter::kSpinTicks];) {
    if (try_take(word)) return true;
    if (window < kMaxWindow) window *= 2;
    spin_for(thread.random_below(window));
  }
  return false;
}

/// The spinlock, as stand_by() sees it.
struct OuterSpinlock {
  std::uint32_t watch() { return word.load(std::memory_order_relaxed); }
  static bool was_released(std::uint32_t before, std::uint32_t seen) {
    return ((seen ^ before) & ~kNameMask) != 0;
  }
  bool take_idle(std::uint32_t seen) { return try_take(word, seen); }
  void sleep(std::uint32_t seen) { sleep_until_release(word, seen, kAsleep, &kLongSection); }

  void demand(const Parameters& parameters) {
    word.fetch_add(kClaim);
    for (Pacer pacer(parameters);;) {
      const std::uint32_t seen = word.load();
      if ((seen & kClaims) == kClaim) break;
      if (!pacer.pause([] { return true; })) sleep_until_release(word, seen, kAsleep, nullptr);
    }
    word.fetch_and(~kAsleep);
  }

  FutexWord& word;
};

[[gnu::noinline]] Token acquire_slowly(FutexWord& word, bool surplus, const Parameters& parameters,
                                       Thread& thread) {
  if (!surplus && spin_on_outer(word, parameters, thread)) return kPlainToken;
  Node* node = fresh_node(thread);
  if (node == nullptr) return kNoToken;
  return wait_in_queue(OuterSpinlock{word}, word, *node, surplus, parameters);
}

Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
  thread.surplus.arrive(&word);
  if (try_take(word)) return kPlainToken;
  const bool surplus = thread.surplus.meet_contention(&word, parameters[Parameter::kGraceTicks]);
  const Token token = acquire_slowly(word, surplus, parameters, thread);
  thread.surplus.end_wait();
  return token;
}

Wakeup release(FutexWord& word, Token token, const Parameters& parameters, Thread& thread) {
  thread.surplus.leave(&word);
  Node* standby = token != kPlainToken ? leave_inner(word, node_named(token), thread) : nullptr;
  const std::uint32_t before = word.fetch_add(kRelease - kClaim);
  if (standby != nullptr) return answer(*standby, Node::kGranted, parameters);
  return {(before & kAsleep) != 0 ? &word : nullptr};
}

}  // namespace

constinit const Descriptor kLoiter = {
    .family = Family::kInPlace,
    .parameters = {Parameter::kWait, Parameter::kSpinTicks, Parameter::kGraceTicks,
                   Parameter::kPatienceTicks},
    .promises = kNoStarvation | kRestricts | kHandsOver,
    .acquire = acquire,
    .release = release,
    .is_free = is_free};

}  // namespace rcl::algorithms

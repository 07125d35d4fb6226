#include "profiler/recorder/waiters.hpp"

#include <bit>

namespace rcl::recorder {

constinit WipedOnFork<detail::Waiters> detail::waiters{};

namespace {

constexpr unsigned kTimeShift = 6;
constexpr std::uint64_t kTimeMask = (std::uint64_t{1} << 42) - 1;
constexpr std::uint64_t kMaxCount = (1 << 12) - 1;

/// The unsettled waiting is `count` times the time since `since`.
struct Word {
  std::uint64_t since : 42;
  std::uint64_t count : 12;
  std::uint64_t check : 10;  // of the lock's address
};

std::uint64_t check_of(const void* lock) { return scramble(address_of(lock)) >> 40 & 0x3ff; }

std::uint64_t age_of(Word word, Ticks now) {
  const std::uint64_t age = ((now >> kTimeShift) - word.since) & kTimeMask;
  return age > kTimeMask / 2 ? 0 : age;  // someone read the clock later, and wrote sooner
}

/// Applies `change` unless it returns false.
template <class Change>
bool update(const void* lock, Change&& change) {
  auto& stored = detail::waiters_word(lock);
  prefetch_to_write(&stored);
  std::uint64_t seen = stored.load(std::memory_order_relaxed);
  for (;;) {
    auto word = std::bit_cast<Word>(seen);
    if ((seen != 0 && word.check != check_of(lock)) || !change(word)) return false;
    const std::uint64_t changed = word.count == 0 ? 0 : std::bit_cast<std::uint64_t>(word);
    if (stored.compare_exchange_weak(seen, changed, std::memory_order_relaxed)) return true;
  }
}

}  // namespace

bool join_waiters(const void* lock, Ticks now) {
  return update(lock, [&](Word& word) {
    if (word.count == kMaxCount) return false;
    const std::uint64_t unsettled = age_of(word, now) * word.count;
    word.count += 1;
    word.since = ((now >> kTimeShift) - unsettled / word.count) & kTimeMask;
    word.check = check_of(lock);
    return true;
  });
}

void leave_waiters(const void* lock) {
  update(lock, [](Word& word) { return word.count-- > 0; });
}

Ticks settle_waiters(const void* lock, Ticks now) {
  Ticks unsettled = 0;
  const bool settled = update(lock, [&](Word& word) {
    unsettled = age_of(word, now) * word.count << kTimeShift;
    word.since = now >> kTimeShift & kTimeMask;
    return unsettled != 0;
  });
  return settled ? unsettled : 0;
}

bool arm_waiters() { return detail::waiters.arm(); }

}  // namespace rcl::recorder

#include "profiler/recorder/waiters.hpp"

#include <bit>

#include "profiler/recorder/thread_state.hpp"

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

/// The contents of spare_half_word(): see in_target/lock_bits.hpp.
struct LightWaiters {
  static constexpr unsigned kUnitShift = 10;
  static constexpr std::uint32_t kUnits = 1 << 22;
  static constexpr std::uint32_t kMostWaiters = (1 << 6) - 1;

  std::uint32_t age(Ticks now) const {
    const std::uint32_t units = (static_cast<std::uint32_t>(now >> kUnitShift) - since) % kUnits;
    return units > kUnits / 2 ? 0 : units;
  }
  void set_age(Ticks now, std::uint32_t units) { since = ((now >> kUnitShift) - units) % kUnits; }

  std::uint32_t since : 22;
  std::uint32_t count : 6;
  std::uint32_t epoch : 4;
};

template <class Change>
bool update_light(pthread_mutex_t* mutex, Change&& change) {
  const auto epoch = static_cast<std::uint32_t>(scramble(address_of(this_process.record)) >> 60);
  std::atomic<std::uint32_t>& stored = spare_half_word(mutex);
  for (std::uint32_t seen = stored.load(std::memory_order_relaxed);;) {
    auto waiters = std::bit_cast<LightWaiters>(seen);
    if (waiters.epoch != epoch) waiters = {0, 0, epoch};
    if (!change(waiters)) return false;
    const std::uint32_t changed = waiters.count == 0 ? 0 : std::bit_cast<std::uint32_t>(waiters);
    if (stored.compare_exchange_weak(seen, changed, std::memory_order_relaxed)) return true;
  }
}

}  // namespace

bool join_light_waiters(pthread_mutex_t* mutex, Ticks now) {
  return update_light(mutex, [=](LightWaiters& waiters) {
    const std::uint32_t count = waiters.count;
    if (count == LightWaiters::kMostWaiters) return false;
    waiters.set_age(now, count == 0 ? 0 : waiters.age(now) * count / (count + 1));
    waiters.count = count + 1;
    return true;
  });
}

void leave_light_waiters(pthread_mutex_t* mutex) {
  update_light(mutex, [](LightWaiters& waiters) { return waiters.count-- > 0; });
}

Ticks settle_light_waiters(pthread_mutex_t* mutex, Ticks now, Ticks held) {
  constexpr Ticks kSurelyUnwrapped = Ticks{LightWaiters::kUnits / 4} << LightWaiters::kUnitShift;
  Ticks unsettled = 0;
  const bool settled = update_light(mutex, [&](LightWaiters& waiters) {
    unsettled =
        waiters.count *
        (held > kSurelyUnwrapped ? held : Ticks{waiters.age(now)} << LightWaiters::kUnitShift);
    waiters.set_age(now, 0);
    return unsettled != 0;
  });
  return settled ? unsettled : 0;
}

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

#pragma once

// When a server should give one of its locks to another, which lock, and to whom.
//
// The published false serialization rate is divided by the number of clients, so no one threshold
// suits it. The trigger here is its numerator: how often a scan finds more than one lock wanted.

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <optional>
#include <span>

#include "in_target/system/clock.hpp"
#include "in_target/system/kernel.hpp"
#include "runtime/server/load.hpp"

namespace rcl {

/// How busy one server was lately, for the others to read. All-zero bytes mean idle.
struct alignas(kCacheLine) BusyGauge {
  std::atomic<std::uint32_t> permille;  // of its time, spent in sections
  std::atomic<Ticks> valid_until;       // an idle server publishes nothing, so its figure lapses

  std::uint32_t read(Ticks now) const {
    return now < valid_until.load(std::memory_order_relaxed)
               ? permille.load(std::memory_order_relaxed)
               : 0;
  }

  void write(std::uint32_t busy, Ticks until) {
    permille.store(busy, std::memory_order_relaxed);
    valid_until.store(until, std::memory_order_relaxed);
  }
};

/// One for each server, used by one thread at a time. All-zero bytes are its first state.
class Rebalancer {
 public:
  struct Move {
    const void* lock;  // as given to ScanTally::add(); it may have been destroyed since
    std::uint32_t server;
  };

  static constexpr Ticks kWindowTicks = 20'000'000;

  /// Counts a scan that ran sections from `began` to `now`. `gauges` has one entry for each
  /// server, and this one is `self`. The caller carries out the move, if there is one.
  std::optional<Move> after_scan(const ScanTally& tally, Ticks began, Ticks now,
                                 std::span<BusyGauge> gauges, std::uint32_t self) {
    if (window_.scans++ == 0) window_.start = began;
    const std::span<const void* const> locks = tally.locks();
    const Ticks busy = elapsed(began, now);
    const std::uint32_t mixed = locks.size() > 1 ? 1 : 0;
    window_.busy += busy;
    window_.mixed_scans += mixed;
    for (const void* lock : locks) {
      Share& share = share_of(lock);
      share.busy += mixed != 0 ? busy / locks.size() : busy;
      share.mixed_scans += mixed;
    }
    if (elapsed(window_.start, now) < kWindowTicks) return std::nullopt;
    const std::optional<Move> move = review(now, gauges, self);
    window_ = {};
    return move;
  }

 private:
  // Hysteresis: the trouble must last, the move must gain enough that the reverse move would lose,
  // and each move doubles the time to the next until a calm spell.
  static constexpr std::uint32_t kHighPercent = 20;
  static constexpr std::uint32_t kPatience = 2;  // windows
  static constexpr std::uint32_t kGainPercent = 10;
  static constexpr std::uint32_t kMaxDoublings = 8;
  static constexpr std::uint32_t kCalmWindows = 64;
  static constexpr std::uint32_t kFewestMixedScans = 8;
  static constexpr Ticks kGaugeTicks = 4 * kWindowTicks;

  struct Share {
    const void* lock;
    Ticks busy;
    std::uint32_t mixed_scans;
  };

  struct Window {
    Ticks start;
    Ticks busy;
    std::uint32_t scans;
    std::uint32_t mixed_scans;
    Share shares[16];
  };

  /// A lock that is not in the table replaces the least busy one.
  Share& share_of(const void* lock) {
    for (Share& share : window_.shares) {
      if (share.lock == nullptr) share.lock = lock;
      if (share.lock == lock) return share;
    }
    return *std::ranges::min_element(window_.shares, {}, &Share::busy) = {lock, 0, 0};
  }

  std::uint32_t permille_of(Ticks busy, Ticks now) const {
    return static_cast<std::uint32_t>(busy * 1000 / (now - window_.start));
  }

  bool has_lasting_trouble() {
    if (window_.mixed_scans >= kFewestMixedScans &&
        window_.mixed_scans * 100 >= window_.scans * kHighPercent) {
      calm_windows_ = 0;
      return ++high_windows_ >= kPatience << doublings_;
    }
    high_windows_ = 0;
    if (++calm_windows_ >= kCalmWindows) doublings_ = 0;
    return false;
  }

  /// The lock that most often met another. The busiest stays, with its data in this cache.
  const Share& worst_neighbour() {
    std::ranges::max_element(window_.shares, {}, &Share::busy)->mixed_scans = 0;
    return *std::ranges::max_element(window_.shares, {}, &Share::mixed_scans);
  }

  std::optional<Move> review(Ticks now, std::span<BusyGauge> gauges, std::uint32_t self) {
    const std::uint32_t own = permille_of(window_.busy, now);
    gauges[self].write(own, now + kGaugeTicks);
    if (!has_lasting_trouble()) return std::nullopt;

    std::uint32_t target = self;
    for (std::uint32_t server = 0; server < gauges.size(); ++server) {
      if (gauges[server].read(now) < gauges[target].read(now)) target = server;
    }
    const Share& leaving = worst_neighbour();
    const std::uint32_t after = gauges[target].read(now) + permille_of(leaving.busy, now);
    if (target == self || leaving.mixed_scans == 0 || after * 100 > own * (100 - kGainPercent)) {
      return std::nullopt;
    }
    gauges[target].write(after, now + kGaugeTicks);  // so that others do not pile on
    high_windows_ = 0;
    doublings_ = std::min(doublings_ + 1, kMaxDoublings);
    return Move{leaving.lock, target};
  }

  Window window_{};
  std::uint32_t high_windows_ = 0;
  std::uint32_t calm_windows_ = 0;
  std::uint32_t doublings_ = 0;
};

}  // namespace rcl

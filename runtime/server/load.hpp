#pragma once

#include <cstdint>
#include <span>

#include "in_target/system/kernel.hpp"

namespace rcl {

/// A server's load, as the RCL thesis defines it. Only scans that ran a section count.
struct ServerLoad {
  std::uint64_t sections;
  std::uint64_t scans;
  std::uint64_t client_scans;  // the number of clients, summed over those scans
  std::uint64_t extra_locks;   // the number of different locks less one, likewise

  ServerLoad& operator+=(const ServerLoad& other) {
    sections += other.sections;
    scans += other.scans;
    client_scans += other.client_scans;
    extra_locks += other.extra_locks;
    return *this;
  }

  /// The share of clients that an average scan found waiting.
  double use_rate() const { return static_cast<double>(sections) / divisor(); }
  /// The share of clients that an average scan kept waiting behind a lock other than their own.
  double false_serialization_rate() const { return static_cast<double>(extra_locks) / divisor(); }

 private:
  double divisor() const { return static_cast<double>(client_scans); }
};

/// Collects one scan's part of a ServerLoad.
class ScanTally {
 public:
  void add(const void* lock) {
    ++sections_;
    for (std::uint32_t i = 0; i < locks_ && i < kKept; ++i) {
      if (seen_[i] == lock) return;
    }
    if (locks_ < kKept) seen_[locks_] = lock;
    ++locks_;
  }

  bool empty() const { return sections_ == 0; }

  /// The different locks, or the first of them if there were many.
  std::span<const void* const> locks() const { return {seen_, locks_ < kKept ? locks_ : kKept}; }

  void add_to(ServerLoad& load, std::uint32_t clients) const {
    load.sections += sections_;
    load.scans += 1;
    load.client_scans += clients > sections_ ? clients : sections_;
    load.extra_locks += locks_ - 1;
  }

 private:
  static constexpr std::uint32_t kKept = 16;  // any further lock counts as a different one
  std::uint32_t sections_ = 0;
  std::uint32_t locks_ = 0;
  const void* seen_[kKept];
};

}  // namespace rcl

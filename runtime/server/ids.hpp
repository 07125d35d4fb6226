#pragma once

#include <atomic>
#include <bit>
#include <cstdint>

namespace rcl {

/// Gives each client thread its index in an array of requests. All-zero bytes mean none in use.
class Ids {
 public:
  static constexpr std::uint32_t kCount = 1024;
  static constexpr std::uint32_t kNone = kCount;

  /// The lowest free id, so that those in use stay together. kNone if there is none.
  std::uint32_t take() {
    for (std::uint32_t word = 0; word < kWords; ++word) {
      std::uint64_t used = in_use_[word].load(std::memory_order_relaxed);
      while (~used != 0) {
        const auto bit = static_cast<std::uint32_t>(std::countr_one(used));
        if (!in_use_[word].compare_exchange_weak(used, used | std::uint64_t{1} << bit)) continue;
        for (std::uint32_t words = words_.load(); words <= word;) {
          words_.compare_exchange_weak(words, word + 1);
          words = words_.load();
        }
        taken_.fetch_add(1, std::memory_order_relaxed);
        return word * 64 + bit;
      }
    }
    return kNone;
  }

  void give_back(std::uint32_t id) {
    taken_.fetch_sub(1, std::memory_order_relaxed);
    in_use_[id / 64].fetch_and(~(std::uint64_t{1} << id % 64));
  }

  std::uint32_t taken() const { return taken_.load(std::memory_order_relaxed); }

  /// Calls `visit(id)` for each one in use, in rising order.
  template <class Visit>
  void for_each(Visit&& visit) const {
    const std::uint32_t words = words_.load(std::memory_order_relaxed);
    for (std::uint32_t word = 0; word < words; ++word) {
      for (std::uint64_t used = in_use_[word].load(std::memory_order_relaxed); used != 0;
           used &= used - 1) {
        visit(word * 64 + static_cast<std::uint32_t>(std::countr_zero(used)));
      }
    }
  }

 private:
  static constexpr std::uint32_t kWords = kCount / 64;

  std::atomic<std::uint32_t> taken_;
  std::atomic<std::uint32_t> words_;  // of `in_use_` that were ever used
  std::atomic<std::uint64_t> in_use_[kWords];
};

}  // namespace rcl

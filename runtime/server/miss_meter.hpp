#pragma once

// A server's own cache misses, from a hardware counter that it reads without a system call.

#include <linux/perf_event.h>
#include <sys/mman.h>

#include <cstdint>
#include <optional>

#include "in_target/system/kernel.hpp"

namespace rcl {

/// The misses of those sections that could be measured.
struct MissTotals {
  std::uint64_t misses;
  std::uint64_t sections;

  /// Takes the meter's readings from before and after `count` sections.
  void add(std::optional<std::uint64_t> before, std::optional<std::uint64_t> after,
           std::uint64_t count = 1) {
    if (!before || !after || *after < *before) return;
    misses += *after - *before;
    sections += count;
  }

  MissTotals& operator+=(const MissTotals& other) {
    misses += other.misses;
    sections += other.sections;
    return *this;
  }

  std::optional<double> per_section() const {
    if (sections == 0) return std::nullopt;
    return static_cast<double>(misses) / static_cast<double>(sections);
  }
};

/// Counts the loads of one thread that miss the level 1 data cache. Only that thread may read it.
/// It uses no thread-local storage, and a child of fork() must not use it.
class MissMeter {
 public:
  static constexpr std::uint64_t kLoadMisses = PERF_COUNT_HW_CACHE_L1D |
                                               PERF_COUNT_HW_CACHE_OP_READ << 8 |
                                               PERF_COUNT_HW_CACHE_RESULT_MISS << 16;

  MissMeter() = default;
  MissMeter(const MissMeter&) = delete;
  MissMeter& operator=(const MissMeter&) = delete;
  ~MissMeter() {
    if (page_ != nullptr) system_call(SYS_munmap, page_, kPage);
  }

  /// Starts counting for the calling thread. False if the kernel has no such event, or refuses.
  /// The mapping keeps the event alive, so its descriptor is closed before this returns.
  bool open(std::uint32_t type = PERF_TYPE_HW_CACHE, std::uint64_t config = kLoadMisses) {
    perf_event_attr event{};
    event.size = sizeof(event);
    event.type = type;
    event.config = config;
    event.exclude_kernel = event.exclude_hv = 1;
    const long fd = system_call(SYS_perf_event_open, &event, 0, -1, -1, PERF_FLAG_FD_CLOEXEC);
    if (fd < 0) return false;
    const long page = system_call(SYS_mmap, nullptr, kPage, PROT_READ, MAP_SHARED, fd, 0);
    system_call(SYS_close, fd);
    if (page < 0) return false;
    page_ = reinterpret_cast<const volatile perf_event_mmap_page*>(page);
    return true;
  }

  /// Nothing while the event is not on a counter that this thread may read.
  std::optional<std::uint64_t> read() const {
    if (page_ == nullptr) return std::nullopt;
    for (;;) {  // the kernel changes `lock` whenever it moves the event
      const std::uint32_t version = page_->lock;
      const std::uint32_t counter = page_->index;
      if (page_->cap_user_rdpmc == 0 || counter == 0) return std::nullopt;
      const int unused_bits = 64 - page_->pmc_width;
      const auto raw =
          static_cast<std::int64_t>(arch::read_event_counter(counter - 1) << unused_bits);
      const std::int64_t count = page_->offset + (raw >> unused_bits);
      if (page_->lock == version) return static_cast<std::uint64_t>(count);
    }
  }

 private:
  const volatile perf_event_mmap_page* page_ = nullptr;
};

}  // namespace rcl

#include "support/huge_pages.hpp"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <memory>

namespace rclprof {

void prefer_huge_pages(std::uint64_t bytes) {
  constexpr std::uint64_t kLeast = std::uint64_t{32} << 20;
  constexpr std::uint64_t kMost = std::uint64_t{1} << 30;
  if (bytes < kLeast) return;
  // So the block is part of the heap, and stays there, untouched, for later allocations.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, INT_MAX);
  std::size_t size = std::min(bytes, kMost);
  void* block = std::malloc(size);
  void* first_page = block;
  if (block != nullptr && std::align(getpagesize(), 1, first_page, size) != nullptr) {
    madvise(first_page, size, MADV_HUGEPAGE);
  }
  std::free(block);
}

}  // namespace rclprof

// Allocates inside and outside sections, and checks which allocator served it.

#include <dlfcn.h>

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <string>
#include <vector>

#include "tests/programs/harness/counted.hpp"

using namespace harness;

namespace {

/// Blocks of many sizes pass between threads, so that the allocator takes its own locks.
void allocate() {
  std::vector<std::string> passed(64);
  in_threads(4, [&](int) {
    for (int round = 0; round < kRounds / 2; ++round) {
      std::string block(std::size_t{32} << (round % 13), 'x');
      const Section section;
      std::string& slot = passed[tally % passed.size()];
      CHECK(slot.empty() || (slot.front() == 'x' && slot.back() == 'x'));
      slot = std::string(block);
    }
  });
}

void with_jemalloc() {
  using Control = int(const char*, void*, std::size_t*, void*, std::size_t);
  auto* control = reinterpret_cast<Control*>(dlsym(RTLD_DEFAULT, "mallctl"));
  CHECK(control != nullptr);
  const auto allocated = [&] {
    std::uint64_t bytes = 0;
    std::size_t size = sizeof bytes;
    CHECK(control("thread.allocated", &bytes, &size, nullptr, 0) == 0);
    return bytes;
  };
  const std::uint64_t before = allocated();
  void* volatile block = std::malloc(100'000);
  CHECK(allocated() >= before + 100'000);
  std::free(block);
  allocate();
}

void with_tcmalloc() {
  constexpr int kOwned = 1;
  auto* ownership =
      reinterpret_cast<int (*)(void*)>(dlsym(RTLD_DEFAULT, "MallocExtension_GetOwnership"));
  CHECK(ownership != nullptr);
  const auto block = std::make_unique<long>();
  CHECK(ownership(block.get()) == kOwned);
  allocate();
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"any", allocate}, {"jemalloc", with_jemalloc}, {"tcmalloc", with_tcmalloc}});
}

// Hooks for the start of main and of every thread, and for unloading.

#include <alloca.h>
#include <sys/resource.h>

#include <algorithm>

#include "in_target/glibc/real.hpp"
#include "in_target/glibc/thread.hpp"
#include "in_target/identity/hash.hpp"
#include "in_target/memory/memory.hpp"
#include "in_target/startup/process.hpp"
#include "in_target/unwind/stacks.hpp"
#include "in_target/unwind/unwind_rules.hpp"

namespace rcl {
namespace {

/// The program's first frame starts on such a boundary, so that over-aligned variables lie at
/// the same depth in every run.
constexpr std::size_t kStackAlignment = 256;

template <class Body>
[[gnu::noinline]] auto run_below_top(std::uintptr_t low, std::uint64_t lineage, const Body& body) {
  {
    const Inside inside;
    announce_own_stack({low, address_of(__builtin_frame_address(0))}, lineage);
    watch_thread_exit();
    on_thread_start();
  }
  const auto result = body();
  asm volatile("" ::: "memory");  // no tail call: this frame marks the top
  return result;
}

template <class Body>
[[gnu::noinline]] auto run_on_aligned_stack(std::uintptr_t low, std::uint64_t lineage,
                                            const Body& body) {
  void* padding = alloca(address_of(__builtin_frame_address(0)) % kStackAlignment + 16);
  const auto result = run_below_top(low, lineage, body);
  asm volatile("" : : "r"(padding) : "memory");
  return result;
}

std::uint64_t hash_of_code(std::uintptr_t address) {
  const Location location = locate(address);
  return location.module == 0 ? 0
                              : hash_words({module_at(location.module).name_hash, location.offset});
}

int (*program_main)(int, char**, char**) = nullptr;

int run_main(int argc, char** argv, char** environment) {
  std::uint64_t lineage = 0;
  rlimit limit{.rlim_cur = 8 << 20};  // the usual, in case a seccomp filter forbids asking
  {
    const Inside inside;
    lineage = hash_of_code(reinterpret_cast<std::uintptr_t>(program_main));
    system_call(SYS_prlimit64, 0, RLIMIT_STACK, nullptr, &limit);
  }
  // The kernel keeps at least 128 MiB free below the first stack.
  const std::uintptr_t low = address_of(&limit) - std::min<rlim_t>(limit.rlim_cur, 64 << 20);
  return run_on_aligned_stack(low, lineage, [&] { return program_main(argc, argv, environment); });
}

/// What a new thread needs from its creator.
struct Launch {
  Launch* next_spare;
  void* routine;
  void* argument;
  std::size_t stack_size;
  std::uint64_t lineage;
};
Launch* spare_launches = nullptr;  // guarded by kThreads

Launch* prepare(void* routine, void* argument, const pthread_attr_t* attributes, Caller caller) {
  if (!may_intercept()) return nullptr;
  const Inside inside;
  on_thread_create(caller);
  pthread_attr_t defaults;
  pthread_attr_init(&defaults);
  std::size_t stack_size = 0;
  pthread_attr_getstacksize(attributes != nullptr ? attributes : &defaults, &stack_size);
  pthread_attr_destroy(&defaults);

  const Backtrace walk(caller);
  remember_own_frames(walk);
  const Trace* trace = keep_trace(walk);
  const std::uint64_t code = hash_of_code(address_of(routine));

  const Guard guard(LockName::kThreads);
  Launch* launch = spare_launches != nullptr ? spare_launches : create<Launch>();
  if (launch == nullptr) return nullptr;
  spare_launches = launch->next_spare;
  *launch = {nullptr, routine, argument, stack_size,
             hash_words({code, trace != nullptr ? trace->hash : 0})};
  return launch;
}

void recycle(Launch* launch) {
  const Inside inside;
  const Guard guard(LockName::kThreads);
  launch->next_spare = spare_launches;
  spare_launches = launch;
}

template <class Result>
Result run_thread(void* prepared) {
  const Launch launch = *static_cast<Launch*>(prepared);
  recycle(static_cast<Launch*>(prepared));
  const std::uintptr_t low = glibc::end_of_own_stack() - launch.stack_size;
  return run_on_aligned_stack(low, launch.lineage, [&] {
    return reinterpret_cast<Result (*)(void*)>(launch.routine)(launch.argument);
  });
}

}  // namespace
}  // namespace rcl

using namespace rcl;

RCL_HOOK int __libc_start_main(int (*main)(int, char**, char**), int argc, char** argv,
                               void (*init)(), void (*fini)(), void (*loader_fini)(),
                               void* stack_end) {
  program_main = main;
  return real::__libc_start_main(may_intercept() ? run_main : main, argc, argv, init, fini,
                                 loader_fini, stack_end);
}

RCL_HOOK int pthread_create(pthread_t* thread, const pthread_attr_t* attributes,
                            void* (*routine)(void*), void* argument) noexcept {
  Launch* launch = prepare(reinterpret_cast<void*>(routine), argument, attributes, RCL_CALLER());
  if (launch == nullptr) return real::pthread_create(thread, attributes, routine, argument);
  const int result = real::pthread_create(thread, attributes, run_thread<void*>, launch);
  if (result != 0) recycle(launch);
  return result;
}

RCL_HOOK int thrd_create(thrd_t* thread, thrd_start_t routine, void* argument) {
  Launch* launch = prepare(reinterpret_cast<void*>(routine), argument, nullptr, RCL_CALLER());
  if (launch == nullptr) return real::thrd_create(thread, routine, argument);
  const int result = real::thrd_create(thread, run_thread<int>, launch);
  if (result != thrd_success) recycle(launch);
  return result;
}

RCL_HOOK int dlclose(void* handle) noexcept {
  const int result = real::dlclose(handle);
  if (may_intercept()) {
    const Inside inside;
    forget_unloaded_rules();
  }
  return result;
}

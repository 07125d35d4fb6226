#pragma once

// glibc takes its own locks without any public symbol. But a thread that has to wait for one always
// goes through one of a few functions, and so does the holder that must wake it. An uncontended
// lock reaches none of them, so redirecting them costs it nothing.

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>
#include <sys/single_threaded.h>

#include "in_target/arch/patching.hpp"
#include "in_target/glibc/lock_word.hpp"
#include "in_target/system/kernel.hpp"

namespace rcl::glibc {

/// Empty unless the C library itself defines the function. Take the loader's lock only where that
/// is safe.
inline arch::Code code_of(const char* name, const char* version = nullptr) {
  void* start = version != nullptr ? dlvsym(RTLD_NEXT, name, version) : dlsym(RTLD_NEXT, name);
  if (start == nullptr) dlerror();  // leave no error for the program to find
  Dl_info found{};
  void* symbol = nullptr;
  if (dladdr1(start, &found, &symbol, RTLD_DL_SYMENT) == 0 || symbol == nullptr ||
      found.dli_saddr != start || std::strstr(found.dli_fname, "/libc.so") == nullptr) {
    return {};
  }
  return {static_cast<const unsigned char*>(start), static_cast<const Elf64_Sym*>(symbol)->st_size};
}

/// The functions in question. Those that are not exported may be null: only some locks are missed.
struct SlowPaths {
  /// __lll_lock_wait_private(word) and __lll_lock_wake_private(word), for most of the locks.
  const unsigned char* wait_entry = nullptr;
  const unsigned char* wake_entry = nullptr;
  /// The same two for mutexes, such as the loader's. Their second argument is FUTEX_PRIVATE_FLAG
  /// if the mutex is shared between processes, and else 0.
  const unsigned char* mutex_wait = nullptr;
  const unsigned char* mutex_wake_entry = nullptr;
  arch::Code mutex_lock;  // which calls `mutex_wait`
  /// What reader-writer locks, such as the locale's, sleep in. Its first argument is the word.
  const unsigned char* rwlock_wait = nullptr;
  arch::Code rwlock_locks[2];  // which call it

  explicit operator bool() const { return wait_entry != nullptr && wake_entry != nullptr; }
};

namespace detail {

/// The four __lll functions come from one source file, each pair with the private one first.
inline arch::Code function_after(arch::Code function, std::size_t least_bytes) {
  const std::uintptr_t end = address_of(function.data() + function.size());
  return {reinterpret_cast<const unsigned char*>(round_up(end, arch::kFunctionAlignment)),
          least_bytes + arch::kFunctionAlignment};
}

inline int count_calls(arch::Code code, const unsigned char* function) {
  int calls = 0;
  arch::for_each_call(code, [&](auto*, auto* target) { calls += target == function ? 1 : 0; });
  return calls;
}

}  // namespace detail

/// False unless the code is as expected.
inline SlowPaths find_slow_paths() {
  const arch::Code wait = code_of("__lll_lock_wait_private", "GLIBC_PRIVATE");
  const arch::Code wake = code_of("__lll_lock_wake_private", "GLIBC_PRIVATE");
  if (!arch::calls_futex(wait) || !arch::exchanges_argument(wait) || !arch::calls_futex(wake)) {
    return {};
  }
  SlowPaths paths{
      .wait_entry = arch::free_entry_of(wait),
      .wake_entry = arch::free_entry_of(wake),
      .mutex_lock = code_of("pthread_mutex_lock"),
      .rwlock_locks = {code_of("pthread_rwlock_rdlock"), code_of("pthread_rwlock_wrlock")}};

  const arch::Code mutex_wait = detail::function_after(wait, wait.size());
  const arch::Code mutex_wake = detail::function_after(wake, wake.size());
  if (arch::calls_futex(mutex_wait) &&
      detail::count_calls(paths.mutex_lock, mutex_wait.data()) > 0) {
    paths.mutex_wait = mutex_wait.data();
    if (arch::calls_futex(mutex_wake) &&
        arch::flips_second_argument(mutex_wake, FUTEX_WAKE_PRIVATE))
      paths.mutex_wake_entry = arch::free_entry_of(mutex_wake);
  }
  // Both kinds of taker sleep in two places, and call nothing else more than once.
  arch::for_each_call(paths.rwlock_locks[0], [&](auto*, auto* target) {
    const auto calls_twice = [=](arch::Code code) { return detail::count_calls(code, target) > 1; };
    if (paths.rwlock_wait == nullptr && std::ranges::all_of(paths.rwlock_locks, calls_twice))
      paths.rwlock_wait = target;
  });
  return paths;
}

/// Only while there is one thread. The code stays executable throughout, so a system that forbids
/// writable code refuses before anything has changed.
inline bool overwrite(const unsigned char* code, std::optional<arch::Branch> bytes) {
  if (code == nullptr || !bytes || __libc_single_threaded == 0) return false;
  const std::uintptr_t start = address_of(code) / kPage * kPage;
  const std::size_t length = address_of(code + bytes->size()) - start;
  if (system_call(SYS_mprotect, start, length, PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
    return false;
  std::memcpy(const_cast<unsigned char*>(code), bytes->data(), bytes->size());
  system_call(SYS_mprotect, start, length, PROT_READ | PROT_EXEC);
  return true;
}

/// `stand_in` must do all that the function did.
template <class Function>
bool replace(const unsigned char* entry, Function* stand_in) {
  return overwrite(entry, arch::jump(entry, reinterpret_cast<const void*>(stand_in)));
}

/// Makes `caller` call `stand_in` wherever it called `function`, which itself stays as it is.
template <class Function>
void redirect_calls(arch::Code caller, const unsigned char* function, Function* stand_in) {
  arch::for_each_call(caller, [&](const unsigned char* instruction, const unsigned char* target) {
    if (target == function)
      overwrite(instruction, arch::call(instruction, reinterpret_cast<const void*>(stand_in)));
  });
}

}  // namespace rcl::glibc

#pragma once

// Start-up, shared by the two preloaded libraries, and what each of them must define.

#include <cerrno>
#include <cstdint>

#include "in_target/arch/frames.hpp"

namespace rcl {

/// Defined by the library. The environment variable that names the file it shares with rclprof.
extern const char* const kSharedFileVariable;
/// Defined by the library. Runs once per program image, possibly inside the program's malloc, so
/// it must not allocate. Returns whether the library has anything to do.
bool on_start();
/// Defined by the library. Runs from its constructor, where anything may be called.
void on_load();
/// Defined by the library. Runs on a thread that is about to start another, and may allocate.
void on_thread_create(Caller caller);
/// Defined by the library. Runs on a new thread, before the program's code.
void on_thread_start();
/// Defined by the library. Runs on an exiting thread that called watch_thread_exit(). Other
/// destructors may lock afterwards.
void on_thread_exit();

void watch_thread_exit();

/// Defined by the library. Makes the call that the program asks of syscall(SYS_futex, ...).
long on_futex_call(const long (&arguments)[6], Caller caller);

/// Starts the library if need be: hooks can be reached before its constructor. False while that
/// is impossible, and for good if the library has nothing to do.
bool ensure_started();

[[gnu::visibility("hidden")]] extern constinit thread_local bool inside_library;

/// While one lives, the thread's hooks pass straight through, so that neither a library we call
/// nor a signal handler re-enters us. It also keeps errno.
class Inside {
 public:
  Inside() : was_inside_(inside_library), errno_(errno) {
    inside_library = true;
    asm volatile("" ::: "memory");
  }
  Inside(const Inside&) = delete;
  Inside& operator=(const Inside&) = delete;
  ~Inside() {
    asm volatile("" ::: "memory");
    errno = errno_;
    inside_library = was_inside_;
  }

 private:
  bool was_inside_;
  int errno_;
};

/// Whether a hook may do more than pass through.
inline bool may_intercept() { return !inside_library && ensure_started(); }

}  // namespace rcl

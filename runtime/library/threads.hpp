#pragma once

#include <pthread.h>

#include <cerrno>
#include <csignal>
#include <optional>

namespace rcl::library {

/// A thread that takes none of the program's signals, but for faults of its own sections.
inline std::optional<pthread_t> start_thread(void* (*body)(void*), void* argument, int detach) {
  const int program_errno = errno;
  sigset_t blocked;
  sigfillset(&blocked);
  for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS}) {
    sigdelset(&blocked, fault);
  }
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, detach);
  sigset_t own;
  pthread_sigmask(SIG_SETMASK, &blocked, &own);
  pthread_t thread{};
  const int error = pthread_create(&thread, &attributes, body, argument);
  pthread_sigmask(SIG_SETMASK, &own, nullptr);
  pthread_attr_destroy(&attributes);
  errno = program_errno;
  return error == 0 ? std::optional(thread) : std::nullopt;
}

/// Runs `(object.*kMember)()` on a detached thread.
template <auto kMember, class Object>
bool start_detached(Object& object) {
  const auto body = [](void* address) -> void* {
    (static_cast<Object*>(address)->*kMember)();
    return nullptr;
  };
  return start_thread(body, &object, PTHREAD_CREATE_DETACHED).has_value();
}

}  // namespace rcl::library

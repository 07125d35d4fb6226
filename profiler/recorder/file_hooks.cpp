// Hooks for file locks. To try one first would be a system call that the program did not make, so
// every call that may block is timed, and one that returns at once is then forgotten.

#include <cstdarg>

#include "in_target/glibc/real.hpp"
#include "profiler/recorder/turns.hpp"

namespace rcl::recorder {
namespace {

constexpr Ticks kLongestFreeMicroseconds = 10;

/// File locks meet under this made-up word. Every descriptor of a file shares its locks, so the
/// number would not tell them apart.
constinit const char any_file = 0;
constinit thread_local int awaited_descriptor = -1;

void label_file(const void* /*word*/, std::span<char> label) {
  label_with_file_name(awaited_descriptor, label);
}

template <class Call>
int lock_file(int fd, Caller caller, const Call& call) {
  ThreadState* self = looks(recording::Way::kFile) ? current_thread() : nullptr;
  if (self == nullptr) return call();
  awaited_descriptor = fd;
  const HiddenWait wait =
      find_hidden_wait(*self, {recording::Kind::kFile, &any_file, label_file}, caller);
  const Ticks started = ticks();
  begin_hidden_wait(*self, wait, caller, false, started);
  const int result = call();
  if (self != ready_thread()) return result;
  if (elapsed(started, ticks()) < kLongestFreeMicroseconds * settings.microsecond) {
    forget_hidden_wait(*self);
  } else if (const Waited waited = end_hidden_wait(*self); waited.cell != nullptr) {
    expect_wake(wait);
    take_turn(*self, waited, false, result == 0);
  }
  return result;
}

void note_unlock(Caller caller) {
  if (ThreadState* self = ready_thread()) {
    pass_turn(*self, &any_file);
    note_waker(&any_file, false, caller);
  }
}

int control(int fd, int command, void* argument, Caller caller) {
  const auto call = [=] { return real::fcntl(fd, command, argument); };
  const bool may_block = command == F_SETLKW || command == F_OFD_SETLKW;
  if (!may_block && command != F_SETLK && command != F_OFD_SETLK) return call();
  const int result = may_block ? lock_file(fd, caller, call) : call();
  // Only a call that has succeeded shows that its request can be read.
  if (result == 0 && static_cast<const struct flock*>(argument)->l_type == F_UNLCK)
    note_unlock(caller);
  return result;
}

int lock_section(int fd, int command, off_t length, Caller caller) {
  const auto call = [=] { return real::lockf(fd, command, length); };
  if (command == F_ULOCK) note_unlock(caller);
  return command == F_LOCK ? lock_file(fd, caller, call) : call();
}

}  // namespace
}  // namespace rcl::recorder

using namespace rcl;
using namespace rcl::recorder;

RCL_HOOK int flock(int fd, int operation) noexcept {
  const auto call = [=] { return real::flock(fd, operation); };
  if (operation == LOCK_UN) note_unlock(RCL_CALLER());
  return operation == LOCK_EX || operation == LOCK_SH ? lock_file(fd, RCL_CALLER(), call) : call();
}

// Like glibc's own, this reads a third argument whatever the command.
RCL_HOOK int fcntl(int fd, int command, ...) {
  std::va_list list;
  va_start(list, command);
  void* argument = va_arg(list, void*);
  va_end(list);
  return control(fd, command, argument, RCL_CALLER());
}

RCL_HOOK int lockf(int fd, int command, off_t length) {
  return lock_section(fd, command, length, RCL_CALLER());
}

// With 64-bit offsets these are the same functions, as they are in glibc.
RCL_HOOK int fcntl64(int fd, int command, ...) __attribute__((alias("fcntl")));
RCL_HOOK int lockf64(int fd, int command, off_t length) __attribute__((alias("lockf")));

#pragma once

// Finding out about filters that were there before us, and that the kernel will not show. Both
// rclprof and the preloaded libraries do this.

#include <sys/resource.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "in_target/sandbox/calls.hpp"

namespace rcl::sandbox {

struct Status {
  std::uint64_t filters = 0;
  bool counted = false;  // before Linux 5.9, any number of filters shows as one
  std::uint64_t parent = 0;
};

/// Reads a file like /proc/self/status, with only calls that the loader has made already.
inline std::optional<Status> read_status(const char* path) {
  const long fd = unchecked_system_call(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return {};
  Status status;
  char line[32];
  std::size_t length = 0;
  const auto field = [&](std::string_view name, std::uint64_t& value) {
    std::string_view rest(line, length);
    if (!rest.starts_with(name)) return false;
    rest.remove_prefix(name.size());
    value = 0;
    for (const char digit : rest) value = value * 10 + static_cast<unsigned>(digit - '0');
    return true;
  };
  char text[512] = {};
  for (long size = 0; (size = unchecked_system_call(SYS_read, fd, text, sizeof(text))) > 0;) {
    for (const char next : std::string_view(text, static_cast<std::size_t>(size))) {
      if (next != '\n') {
        if (length < sizeof(line)) line[length++] = next;
        continue;
      }
      field("PPid:\t", status.parent);
      if (std::uint64_t mode = 0; field("Seccomp:\t", mode)) status.filters = mode != 0 ? 1 : 0;
      if (field("Seccomp_filters:\t", status.filters)) status.counted = true;
      length = 0;
    }
  }
  unchecked_system_call(SYS_close, fd);
  return status;
}

namespace detail {

/// With -1 for whatever varies, which the kernel rejects once the filter has had its say.
inline void try_call(const Call& call) {
  if (call.number == SYS_exit || call.number == SYS_rt_sigreturn) return;  // they do not return
  if (call.number == SYS_clone) {
    alignas(16) static char stack[1024];
    static int tid = 0;
    clone([](void*) { return 0; }, stack + sizeof(stack), kServerCloneFlags, nullptr, &tid, nullptr,
          &tid);
    return;
  }
  const auto word = [&](int i) { return call.arguments[i] == kAny ? -1 : call.arguments[i]; };
  unchecked_system_call(call.number, word(0), word(1), word(2), word(3), word(4), word(5));
}

}  // namespace detail

/// Makes the calls in a throw-away child, which sends no signal as it ends. The caller must know
/// that it may fork.
inline bool child_survives(std::span<const Call> calls) {
  const long child = unchecked_system_call(SYS_clone, 0, 0, 0, 0, 0);
  if (child == 0) {
    // A limit of one byte prevents a core dump even where those go to a pipe.
    for (const rlimit no_core : {rlimit{1, 1}, rlimit{0, 0}}) {
      if (unchecked_system_call(SYS_prlimit64, 0, RLIMIT_CORE, &no_core, nullptr) == 0) break;
    }
    for (const Call& call : calls) detail::try_call(call);
    unchecked_system_call(SYS_exit_group, 0);
  }
  int status = -1;
  while (child > 0 && unchecked_system_call(SYS_wait4, child, &status, __WALL, nullptr) == -EINTR) {
  }
  return status == 0;
}

/// One child is enough unless some call kills. A call that merely fails is not forbidden.
inline CallSet probe_forbidden_calls() {
  if (child_survives(kCalls)) return kUnlisted;
  return forbidden_where([](const Call& call) { return !child_survives({&call, 1}); });
}

}  // namespace rcl::sandbox

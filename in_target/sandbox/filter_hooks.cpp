// Hooks for prctl() and syscall(), through which programs and libseccomp install filters.

#include "in_target/sandbox/filter_hooks.hpp"

#include <linux/seccomp.h>

#include <cstdarg>
#include <optional>

#include "in_target/glibc/real.hpp"
#include "in_target/memory/arena.hpp"
#include "in_target/memory/memory.hpp"
#include "in_target/sandbox/filter.hpp"
#include "in_target/startup/process.hpp"
#include "in_target/system/clock.hpp"

namespace rcl::sandbox {
namespace {

/// About a second.
constexpr Ticks kPatienceTicks = 3'000'000'000;

struct Confinement {
  CallSet calls = 0;
  bool stops_timer = false;
  bool survives_exec = false;
  bool reaches_other_threads = false;
  bool returns_descriptor = false;  // else any result but 0 is a failure
};

/// Programs pass bad addresses on purpose, to learn from the error what the kernel supports.
bool can_read(const void* start, std::size_t bytes) {
  for (std::uintptr_t page = address_of(start) / kPage; page * kPage < address_of(start) + bytes;
       ++page) {
    if (page == 0 || ask_kernel_to_read(page * kPage) == -EFAULT) return false;
  }
  return address_of(start) + bytes > address_of(start);
}

std::optional<Confinement> judge_filter(long flags, long address) {
  const auto* program = reinterpret_cast<const sock_fprog*>(address);
  if (!can_read(program, sizeof(*program))) return {};
  const Filter filter(program->filter, program->len);
  if (filter.size() > BPF_MAXINSNS || !can_read(filter.data(), filter.size_bytes())) return {};
  return Confinement{
      .calls = forbidden_where([&](const Call& call) { return !always_allows(filter, call); }),
      .survives_exec = may_allow(filter, {SYS_execve, kOptional}) ||
                       may_allow(filter, {SYS_execveat, kOptional}),
      .reaches_other_threads = (flags & SECCOMP_FILTER_FLAG_TSYNC) != 0,
      .returns_descriptor = (flags & SECCOMP_FILTER_FLAG_NEW_LISTENER) != 0};
}

/// Nothing if the call is about something else, or is sure to fail.
std::optional<Confinement> judge(long number, const long (&words)[6]) {
  constexpr Confinement kStrict{.calls = ~calls_numbered(SYS_write), .stops_timer = true};
  const auto operation = static_cast<int>(words[0]);
  if (number == SYS_seccomp) {
    if (operation == SECCOMP_SET_MODE_FILTER) return judge_filter(words[1], words[2]);
    if (operation == SECCOMP_SET_MODE_STRICT && static_cast<int>(words[1]) == 0) return kStrict;
  } else if (operation == PR_SET_SECCOMP) {
    if (words[1] == SECCOMP_MODE_FILTER) return judge_filter(0, words[2]);
    if (words[1] == SECCOMP_MODE_STRICT) return kStrict;
  } else if (operation == PR_SET_TSC && static_cast<int>(words[1]) == PR_TSC_SIGSEGV) {
    return Confinement{.stops_timer = true};
  }
  return {};
}

/// Makes the program's call, with everything forbidden beforehand that it is about to forbid.
template <class Install>
long confine(const Confinement& confinement, const Install& install) {
  const bool active = may_intercept();
  if (active) {
    const Inside inside;
    before_filter(uses_of(confinement.calls) | (confinement.stops_timer ? kTimer : kOptional));
    reserve_memory(confinement.calls);
    reserve_records(confinement.calls);
  }
  const Guard guard(LockName::kFilters);
  const Ticks timer_before = stopped_timer;
  const CallSet before = forbidden.fetch_or(confinement.calls);
  if (confinement.reaches_other_threads && confinement.calls != kUnlisted) await_calls_underway();
  if (confinement.stops_timer) stopped_timer = ticks();
  const long result = install();
  if (confinement.returns_descriptor ? result < 0 : result != 0) {
    forbidden = before;
    if (timer_before == 0) stopped_timer = 0;
  } else if (active) {
    const Inside inside;
    if (confinement.survives_exec) bequeath_filter(confinement.calls);
    after_filter();
  }
  return result;
}

template <class Call>
[[gnu::noinline]] long watch(long number, const long (&words)[6], const Call& call) {
  ensure_started();  // now, or it would be started under the filter
  const std::optional<Confinement> confinement = judge(number, words);
  return confinement ? confine(*confinement, call) : call();
}

bool may_confine(long number, long operation) {
  return number == SYS_seccomp ||
         (number == SYS_prctl && (static_cast<int>(operation) == PR_SET_SECCOMP ||
                                  static_cast<int>(operation) == PR_SET_TSC));
}

}  // namespace

Uses given_up() { return uses_of(forbidden) | (stopped_timer != 0 ? kTimer : kOptional); }

void await_calls_underway() {
  // Our patience is measured by the timer, so without one we cannot afford to wait.
  if (stopped_timer != 0) return;
  const Ticks started = ticks();
  for (const Underway::Line& line : underway.lines) {
    while (line.count > 0 && elapsed(started, ticks()) < kPatienceTicks) yield_cpu();
  }
}

bool arm_filter_hooks() {
  return system_call(SYS_madvise, &underway, sizeof(underway), MADV_WIPEONFORK) == 0;
}

}  // namespace rcl::sandbox

using namespace rcl;

// Like glibc's own, these read as many arguments as any call has.

RCL_HOOK long syscall(long number, ...) noexcept {
  long words[6];
  std::va_list list;
  va_start(list, number);
  for (long& word : words) word = va_arg(list, long);
  va_end(list);
  if (number == SYS_futex) return on_futex_call(words, RCL_CALLER());
  const auto call = [&] {
    return real::syscall(number, words[0], words[1], words[2], words[3], words[4], words[5]);
  };
  return sandbox::may_confine(number, words[0]) ? sandbox::watch(number, words, call) : call();
}

RCL_HOOK int prctl(int option, ...) noexcept {
  long words[6] = {option};
  std::va_list list;
  va_start(list, option);
  for (long& word : std::span(words).subspan(1, 4)) word = va_arg(list, long);
  va_end(list);
  const auto call = [&] { return real::prctl(option, words[1], words[2], words[3], words[4]); };
  return sandbox::may_confine(SYS_prctl, option)
             ? static_cast<int>(sandbox::watch(SYS_prctl, words, call))
             : call();
}

#include "in_target/startup/process.hpp"

#include <unistd.h>

#include <atomic>

#include "in_target/glibc/real.hpp"
#include "in_target/identity/heap_blocks.hpp"
#include "in_target/lock_bits.hpp"
#include "in_target/memory/memory.hpp"
#include "in_target/sandbox/filter_hooks.hpp"
#include "in_target/sandbox/inherited.hpp"
#include "in_target/system/message.hpp"
#include "in_target/unwind/stacks.hpp"
#include "in_target/unwind/unwind_rules.hpp"

namespace rcl {

constinit thread_local bool inside_library = false;

namespace {

enum class State { kNew, kStarting, kOn, kOff };
std::atomic<State> state{State::kNew};
pthread_key_t exit_key;

void thread_is_exiting(void* /*unused*/) {
  const Inside inside;
  on_thread_exit();
  forget_own_stack();
}

bool start() {
  const Inside inside;
  real::resolve_all();
  sandbox::adopt_inherited_filters(std::getenv(kSharedFileVariable));
  remember_stderr();
  if (!sandbox::allows<sandbox::kStarting>()) {
    say({program_invocation_short_name,
         " runs untouched, because it was started under a seccomp filter that rclprof cannot work "
         "under, or cannot examine. Try `rclprof doctor` under the same filter."});
    return false;
  }
  if (!arm_internal_locks() || !sandbox::arm_filter_hooks() ||
      pthread_key_create(&exit_key, thread_is_exiting) != 0) {
    say({"this kernel lacks MADV_WIPEONFORK, so the program runs untouched."});
    return false;
  }
  choose_tag_salt();
  start_unwinder();
  return on_start();
}

[[gnu::constructor]] void load() {
  if (!ensure_started()) return stop_following_heap();
  const Inside inside;
  on_load();
  redirect_operator_new();
}

}  // namespace

void watch_thread_exit() { pthread_setspecific(exit_key, &exit_key); }

bool ensure_started() {
  State seen = state.load(std::memory_order_acquire);
  // Until glibc has set `environ`, the caller is the loader itself.
  if (seen == State::kNew && environ != nullptr &&
      state.compare_exchange_strong(seen, State::kStarting)) [[unlikely]] {
    seen = start() ? State::kOn : State::kOff;
    state.store(seen, std::memory_order_release);
  }
  return seen == State::kOn;
}

}  // namespace rcl

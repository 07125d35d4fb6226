// Stand-ins for the slow paths of glibc's own locks. They run wherever glibc locks, so also inside
// malloc, in signal handlers, and on a thread that is nearly gone.

#include "runtime/shim/glibc_hooks.hpp"

#include "in_target/glibc/own_locks.hpp"
#include "runtime/algorithms/parts/glibc_word.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/glibc_calls.hpp"
#include "runtime/shim/guarding.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/rooms.hpp"

namespace rcl::shim {
namespace {

using algorithms::standing_aside::GlibcWord;

struct KnownWord {
  const void* word;
  GlibcLock lock;
};

// Set before anything is redirected.
constinit KnownWord known_words[6] = {};
constinit arch::Code regexec_code;

/// What a thread knows of its own glibc_calls().
struct CallsSeen {
  std::uint32_t by_guard;
  std::uint32_t at_last_wait;
  std::uint32_t waits_since;  // the last that followed a counted call
};
constinit thread_local CallsSeen calls_seen{};

GlibcLock classify(const void* word, std::uintptr_t return_address) {
  for (const KnownWord& known : known_words) {
    if (known.word == word) return known.lock;
  }
  if (return_address - address_of(regexec_code.data()) < regexec_code.size())
    return GlibcLock::kRegex;
  if (glibc::is_lock_of_further_arena(word)) return GlibcLock::kMalloc;
  return glibc::stream_locked_by(word) != nullptr ? GlibcLock::kStdio : GlibcLock::kOther;
}

/// Tells the guard of the thread's calls. Work that it cannot see is left as it is.
bool guard_allows() {
  constexpr std::uint32_t kWaitsInOneCall = 16;
  constexpr std::uint32_t kWaitsWorthANotice = 1000;
  const std::uint32_t calls = glibc_calls();
  const bool counted = std::exchange(calls_seen.at_last_wait, calls) != calls;
  calls_seen.waits_since = counted ? 0 : calls_seen.waits_since + 1;
  if (calls_seen.waits_since == kWaitsWorthANotice) give_notice(session::Notice::kUncountedCalls);
  if (calls == 0 || calls_seen.waits_since > kWaitsInOneCall) return false;
  adaptive::Guard& guard = guard_of(Algorithm::kRestrict);
  if (guard.take_batch_if_due(tally_of(Algorithm::kRestrict), calls - calls_seen.by_guard)) {
    calls_seen.by_guard = calls;
    let_guard_look(Algorithm::kRestrict);
  }
  return !guard.has_stepped_down();
}

void wait_in_glibc(FutexWord& word) {
  if (!glibc::mark_or_take(word)) glibc::sleep_until_taken(word);
}

void wait_for_glibc_lock(FutexWord* word) {
  if (inside_library || is_away() || policy.keeps_glibc.load(std::memory_order_relaxed))
    return wait_in_glibc(*word);
  const auto index = static_cast<std::size_t>(classify(word, RCL_CALLER().return_address()));
  const session::FlatPlan::Glibc& entry = policy.plan.glibc[index];
  if (!entry.restricted) return wait_in_glibc(*word);
  session::GlibcCounts* counts = policy.wants_stats ? &policy.session->glibc[index] : nullptr;
  if (counts != nullptr) counts->waits.fetch_add(1, std::memory_order_relaxed);
  if (entry.guarded && !guard_allows()) {
    wait_in_glibc(*word);
  } else if (wait_for_word<GlibcWord>(*word, entry.parameters) && counts != nullptr) {
    counts->stood_aside.fetch_add(1, std::memory_order_relaxed);
  }
  if (entry.guarded && guard_of(Algorithm::kRestrict).restart_batch(tally_of(Algorithm::kRestrict)))
    calls_seen.by_guard = glibc_calls();
}

void wake_for_glibc_lock(FutexWord* word) { GlibcWord{*word, rooms.of(word)}.wake(); }

bool redirect_slow_paths() {
  const glibc::SlowPaths paths = glibc::find_slow_paths();
  if (!paths) return false;
  std::ranges::copy(std::array<KnownWord, std::size(known_words)>{{
                        {glibc::lock_taken_by("mallopt"), GlibcLock::kMalloc},
                        {glibc::lock_taken_by("random"), GlibcLock::kRand},
                        {glibc::lock_taken_by("tzset"), GlibcLock::kTime},
                        {glibc::lock_of(stdin), GlibcLock::kStdio},
                        {glibc::lock_of(stdout), GlibcLock::kStdio},
                        {glibc::lock_of(stderr), GlibcLock::kStdio},
                    }},
                    known_words);
  regexec_code = glibc::code_of("regexec");
  return glibc::replace(paths.wake_entry, wake_for_glibc_lock) &&
         glibc::replace(paths.wait_entry, wait_for_glibc_lock);
}

}  // namespace

void restrict_glibc_locks() {
  enum class State : std::uint8_t { kUntried, kRestricted, kRefused };
  static constinit std::atomic<State> state{State::kUntried};  // a forked child keeps the code too
  if (!policy.ready ||
      std::ranges::none_of(policy.plan.glibc, &session::FlatPlan::Glibc::restricted))
    return;
  const bool at_start = state == State::kUntried;
  if (at_start) {
    state =
        __libc_single_threaded != 0 && redirect_slow_paths() ? State::kRestricted : State::kRefused;
    if (state == State::kRefused) give_notice(session::Notice::kNoPatching);
  }
  if (state == State::kRestricted && __libc_single_threaded != 0) count_glibc_calls(at_start);
}

}  // namespace rcl::shim

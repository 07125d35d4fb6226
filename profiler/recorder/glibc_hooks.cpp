// Stand-ins for the slow paths of glibc's own locks. They run wherever glibc locks, so also inside
// malloc, in the loader, and on a thread that is nearly gone.

#include "profiler/recorder/glibc_hooks.hpp"

#include <utility>

#include "in_target/glibc/own_locks.hpp"
#include "profiler/recorder/turns.hpp"

namespace rcl::recorder {
namespace {

struct NamedLock {
  const void* word;
  std::string_view label;
};

// Set before anything is redirected.
constinit NamedLock named_locks[5] = {};
void (*wait_for_mutex)(FutexWord*, int) = nullptr;
long (*wait_for_rwlock)(const void*, long, long, long, long, long) = nullptr;

/// The collector knows these labels: see profiler/collector/hidden_names.cpp.
void label_lock(const void* word, std::span<char> label) {
  const auto write = [&](std::string_view text) { std::ranges::copy(text, label.begin()); };
  for (const NamedLock& known : named_locks) {
    if (known.word == word) return write(known.label);
  }
  if (glibc::is_lock_of_further_arena(word)) return write("malloc");
  if (const FILE* stream = glibc::stream_locked_by(word)) {
    constexpr std::string_view kLead = "stream ";
    write(kLead);
    label_with_file_name(glibc::descriptor_of(stream), label.subspan(kLead.size()));
  }
}

template <class Call>
long wait_for_glibc(const void* word, Caller caller, const Call& call) {
  return record_turn({recording::Kind::kGlibc, word, label_lock}, caller, call,
                     [](ThreadState&, const Waited& waited, long) { blame_waker(waited); });
}

/// The program's own mutexes and reader-writer locks come this way too, and are recorded already.
bool is_recorded_already() {
  const ThreadState* self = ready_thread();
  return self == nullptr || self->record->waiting != recording::Waiting::kNo;
}

void private_wait(FutexWord* word) {
  if (glibc::mark_or_take(*word)) return;
  wait_for_glibc(word, RCL_CALLER(), [=] {
    glibc::sleep_until_taken(*word);
    return 0L;
  });
}

void mutex_wait(FutexWord* word, int shared) {
  if (is_recorded_already()) return wait_for_mutex(word, shared);
  wait_for_glibc(word, RCL_CALLER(), [=] {
    wait_for_mutex(word, shared);
    return 0L;
  });
}

long rwlock_wait(const void* word, long second, long third, long fourth, long fifth, long sixth) {
  const auto call = [=] { return wait_for_rwlock(word, second, third, fourth, fifth, sixth); };
  return is_recorded_already() ? call() : wait_for_glibc(word, RCL_CALLER(), call);
}

void wake(FutexWord* word, int shared, Caller caller) {
  if (ready_thread() != nullptr) note_waker(word, false, caller);
  unchecked_system_call(SYS_futex, word, FUTEX_WAKE_PRIVATE ^ shared, 1);
}

void private_wake(FutexWord* word) { wake(word, 0, RCL_CALLER()); }
void mutex_wake(FutexWord* word, int shared) { wake(word, shared, RCL_CALLER()); }

bool redirect() {
  const glibc::SlowPaths paths = glibc::find_slow_paths();
  if (!paths) return false;
  std::ranges::copy(std::array<NamedLock, std::size(named_locks)>{{
                        {glibc::lock_taken_by("tzset"), "tzset"},
                        {glibc::lock_taken_by("mallopt"), "malloc"},
                        {glibc::lock_of(stdin), "stream stdin"},
                        {glibc::lock_of(stdout), "stream stdout"},
                        {glibc::lock_of(stderr), "stream stderr"},
                    }},
                    named_locks);
  if (!glibc::replace(paths.wait_entry, private_wait)) return false;
  glibc::replace(paths.wake_entry, private_wake);
  glibc::replace(paths.mutex_wake_entry, mutex_wake);
  if (paths.mutex_wait != nullptr) {
    wait_for_mutex = reinterpret_cast<decltype(wait_for_mutex)>(address_of(paths.mutex_wait));
    glibc::redirect_calls(paths.mutex_lock, paths.mutex_wait, mutex_wait);
  }
  if (paths.rwlock_wait != nullptr) {
    wait_for_rwlock = reinterpret_cast<decltype(wait_for_rwlock)>(address_of(paths.rwlock_wait));
    for (const arch::Code taker : paths.rwlock_locks)
      glibc::redirect_calls(taker, paths.rwlock_wait, rwlock_wait);
  }
  return true;
}

}  // namespace

void watch_glibc_locks() {
  enum class State : std::uint8_t { kUntried, kWatched, kRefused };
  static constinit std::atomic<State> state{State::kUntried};  // a forked child keeps the code too
  if (!looks(recording::Way::kGlibc)) return;
  if (state == State::kUntried) {
    state = __libc_single_threaded != 0 && redirect() ? State::kWatched : State::kRefused;
  }
  recording::Process* process = this_process.record;
  if (state == State::kRefused && process != nullptr)
    process->refused |= bit_of(recording::Way::kGlibc);
}

}  // namespace rcl::recorder

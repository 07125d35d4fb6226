#include <sys/prctl.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "in_target/glibc/plain_mutex.hpp"
#include "in_target/memory/arena.hpp"
#include "in_target/system/message.hpp"
#include "profiler/recorder/blocking_calls.hpp"
#include "profiler/recorder/glibc_hooks.hpp"
#include "profiler/recorder/miss_counter.hpp"
#include "profiler/recorder/openmp_hooks.hpp"
#include "profiler/recorder/thread_state.hpp"
#include "profiler/recorder/waiters.hpp"

namespace rcl {

using namespace recorder;

constinit const char* const kSharedFileVariable = recording::kPathVariable;

bool on_start() {
  resolve_blocking_calls();
  const char* path = std::getenv(recording::kPathVariable);
  if (path == nullptr) return false;
  auto* header = reinterpret_cast<recording::Header*>(
      open_arena(path, recording::kMagic, sizeof(recording::Header)));
  if (header == nullptr) {
    // A missing file means that the profile was collected already.
    if (errno != ENOENT) {
      say({program_invocation_short_name, " is not profiled, because it cannot map ", path, ": ",
           strerrordesc_np(errno), "."});
    }
    return false;
  }
  settings = {header,
              header->exact != 0,
              header->timing_misses != 0,
              header->has_focus != 0,
              header->trace != 0,
              header->ways,
              header->focus,
              std::max<Ticks>(header->ticks_per_microsecond, 1),
              header->read_cost,
              header->started,
              {}};
  std::memcpy(settings.papi_event, header->papi_event, sizeof(settings.papi_event) - 1);
  plain_mutex::allow_if_glibc_is_next();
  return arm_thread_states() && arm_waiters() && arm_miss_counter();
}

void on_load() {
  attach_thread();
  watch_glibc_locks();
  watch_openmp();
}

void on_thread_create(Caller caller) {
  start_miss_counter();
  watch_glibc_locks();  // if a library's constructor starts a thread before ours has run
  if (is_in_openmp_runtime(caller)) watch_openmp();  // which may have been loaded since
}

namespace {

[[gnu::destructor]] void mark_exit() {
  if (ThreadState* self = ready_thread()) note_last_words(*self);
  if (recording::Process* process = this_process.record) process->ended = ticks();
}

}  // namespace
}  // namespace rcl

#include "profiler/recorder/thread_state.hpp"

#include <fcntl.h>
#include <sys/prctl.h>

#include <algorithm>
#include <utility>

#include "in_target/memory/arena.hpp"
#include "in_target/memory/retired.hpp"
#include "in_target/sandbox/filter_hooks.hpp"
#include "in_target/unwind/unwind_rules.hpp"
#include "profiler/recorder/hidden_waits.hpp"
#include "profiler/recorder/miss_counter.hpp"

namespace rcl::recorder {

constinit WipedOnFork<ProcessState> this_process{};
constinit thread_local ThreadState* this_thread = nullptr;
constinit thread_local std::uint64_t rcl_blocking_calls = 0;
constinit thread_local std::uint64_t rcl_pauses = 0;
constinit thread_local std::uint64_t rcl_polls = 0;

namespace {

/// This many finished threads keep figures of their own. Later ones share slots.
constexpr std::size_t kFinishedThreadsKept = 128;

constinit WipedOnFork<Retired<ThreadState>> retired{};
std::atomic<std::uint32_t> last_serial;
constinit thread_local ThreadState* suspended = nullptr;
constinit thread_local bool refused = false;

std::uint32_t read_proc(const char* path, char* buffer, std::size_t size) {
  const long fd = system_call(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return 0;
  const long length = system_call(SYS_read, fd, buffer, size);
  system_call(SYS_close, fd);
  return static_cast<std::uint32_t>(std::max(length, 0L));
}

/// What the profile lacks because of a seccomp filter.
sandbox::Uses given_up_here() {
  sandbox::Uses uses = sandbox::given_up();
  if (!can_decode_rules()) uses |= sandbox::kStacks;
  return settings.papi_event[0] != '\0' ? uses : uses & ~sandbox::kCounters;
}

recording::Process* process_record() {
  const Guard guard(LockName::kThreads);
  if (this_process.record == nullptr) {
    this_process.record = add_record<recording::Process>([](recording::Process& record) {
      const int pid = kernel_pid();
      record.pid = pid > 0 ? pid : kernel_tid();  // a forked child's first thread has its id
      record.given_up = given_up_here();
      record.started = ticks();
      system_call(SYS_prctl, PR_GET_NAME, record.name);
      record.command_bytes =
          read_proc("/proc/self/cmdline", record.command, sizeof(record.command));
    });
  }
  return this_process.record;
}

/// Folds the slot's finished thread into its totals, and drops whatever that thread left locked.
void clear_for_reuse(ThreadState& slot) {
  recording::Thread& record = *slot.record;
  const Ticks lifetime = elapsed(record.started, record.ended);
  for (Cell* cell = slot.first_cell; cell != nullptr; cell = cell->next) {
    recording::Usage& usage = *cell->usage;
    cell->depth = 0;
    cell->carried_from = usage.open_since_beat = 0;
    if (usage.attempts() == usage.earlier_attempts) continue;
    usage.earlier_attempts = usage.attempts();
    usage.earlier_users += 1;
    usage.earlier_lifetime += lifetime;
  }
  record.earlier_threads += 1;
  record.earlier_lifetime += lifetime;
  slot.open_size = slot.open_bottom = slot.carries = 0;
  slot.carried_from = 0;
  slot.failed_try = {};
  slot.turn = {};
  slot.last_pause = {};
  if (slot.walks != nullptr) *slot.walks = {};  // which point into a stack that is gone
}

/// Negative if it is not wanted, or not allowed.
std::int64_t own_cpu_ns() {
  timespec time{};
  const bool read = looks(recording::Way::kScheduler) &&
                    system_call(SYS_clock_gettime, CLOCK_THREAD_CPUTIME_ID, &time) == 0;
  return read ? time.tv_sec * 1'000'000'000 + time.tv_nsec : -1;
}

ThreadState* new_slot(recording::Process* process) {
  auto* record = add_record<recording::Thread>(
      [&](recording::Thread& thread) { thread.process = reference_to(process); });
  ThreadState* slot = record != nullptr ? create<ThreadState>() : nullptr;
  if (slot == nullptr || !grow_to_hold(slot->open, slot->open_capacity, 0)) return nullptr;
  slot->process = process;
  slot->record = record;
  slot->thrift = 1;
  recording::Header& header = *settings.header;
  header.announced_slots[header.slots++ % recording::Header::kAnnounced] = reference_to(record);
  return slot;
}

}  // namespace

ThreadState* attach_thread() {
  recording::Process* process = process_record();
  if (this_thread != nullptr && this_thread->process == process) return this_thread;
  ThreadState* self = process != nullptr ? retired.take(kFinishedThreadsKept) : nullptr;
  if (self != nullptr) {
    clear_for_reuse(*self);
  } else if (process == nullptr || (self = new_slot(process)) == nullptr) {
    count_loss(recording::Loss::kThreads);
    refused = true;
    return this_thread = nullptr;
  }
  self->serial = last_serial.fetch_add(1, std::memory_order_relaxed) % Admission::kLastSerial + 1;
  self->random = static_cast<std::uint32_t>(scramble(ticks()) >> 32) | 1;
  recording::Thread& record = *self->record;
  record.tid = self->tid = kernel_tid();
  system_call(SYS_prctl, PR_GET_NAME, record.name);
  record.ended = 0;
  self->first_cpu_ns = own_cpu_ns();
  record.started = record.last_seen = ticks();

  const std::uint32_t alive = ++process->threads;
  std::uint32_t peak = process->peak_threads;
  while (peak < alive && !process->peak_threads.compare_exchange_weak(peak, alive)) {
  }
  watch_thread_exit();
  return this_thread = self;
}

ThreadState* current_thread() {
  if (ThreadState* self = ready_thread()) return self;
  if (suspended != nullptr || refused || !may_intercept()) return nullptr;
  const Inside inside;
  return attach_thread();
}

void note_last_words(ThreadState& self) {
  recording::Thread& record = *self.record;
  system_call(SYS_prctl, PR_GET_NAME, record.name);
  const std::int64_t first_ns = std::exchange(self.first_cpu_ns, -1);
  if (const std::int64_t last_ns = own_cpu_ns(); first_ns >= 0 && last_ns >= first_ns) {
    record.cpu_ns += static_cast<std::uint64_t>(last_ns - first_ns);
    record.clocked += elapsed(record.started, ticks());
  }
}

void suspend_thread(ThreadState& self) {
  suspended = &self;
  this_thread = nullptr;
}

ThreadState* resume_thread() {
  if (suspended == nullptr) return nullptr;
  this_thread = std::exchange(suspended, nullptr);
  return ready_thread();
}

bool arm_thread_states() { return this_process.arm() && retired.arm(); }

}  // namespace rcl::recorder

namespace rcl {

using namespace recorder;

/// A child that has just been forked gets its records while it can still learn its name.
void sandbox::before_filter(Uses /*lost*/) {
  if (suspended == nullptr) attach_thread();
}

void sandbox::after_filter() {
  if (recording::Process* process = this_process.record) process->given_up |= given_up_here();
}

void on_thread_start() {
  attach_thread();
  if (kernel_tid() != kernel_pid()) start_miss_counter();
}

void on_thread_exit() {
  stop_miss_counter();
  ThreadState* self = this_thread;
  if (self == nullptr || self->process != this_process.record || self->record->ended != 0) return;
  end_hidden_wait(*self);  // if it was cancelled in one
  note_last_words(*self);
  self->record->ended = ticks();
  --self->process->threads;
  retired.add(self);
}

}  // namespace rcl

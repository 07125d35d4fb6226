#pragma once

// What the recorder keeps in private memory for each thread.

#include <cstdint>

#include "in_target/memory/memory.hpp"
#include "in_target/startup/process.hpp"
#include "in_target/unwind/unwind.hpp"
#include "profiler/recorder/settings.hpp"

namespace rcl::recorder {

/// A thread's use of one site in one mode.
struct alignas(kCacheLine) Cell {
  recording::Usage* usage;
  std::uint32_t countdown;           // attempts until the next one that is timed
  std::uint32_t depth;               // sections open now
  const Cell* last_outer;            // the lock that this one was last nested in,
  recording::Nesting* last_nesting;  // and their record
  Ticks carried_from;                // when the first of several open sections ended, else 0
  std::uint32_t site;
  bool always_timed;

  // See sampling.hpp.
  std::uint32_t period;
  std::uint32_t drawn;        // what `countdown` started from
  std::uint32_t walks;        // of the stack, for comparing hold times
  std::uint64_t owed;         // untimed sections that no sample stands for yet
  std::uint64_t light_waits;  // sections after one, which no timed section stands for yet
  Ticks last_full_wait;
  Ticks unblamed;  // waiting that its releases have ended, too little so far to walk a stack for
  std::uint32_t unblamed_releases;
  Ticks last_sample;
  Ticks last_probe;
  recording::Histogram* recent_histograms[3][4];  // by Measure, and by their place in the range
  recording::Timeline* timeline;
  const Trace* last_waiter;  // and its record
  recording::StackWeight* last_waiter_weight;
  recording::Turns* turns;  // of a hidden site, once it has had one
  Cell* next;
};

/// A thread's use of a run of instances.
struct InstancePage {
  recording::InstanceCounts* counts;
  std::uint32_t met;  // a bit for each that it has bound, so that `counts` need not be read
};

/// Where a thread keeps its figures for a lock.
struct Binding {
  Cell* cell;  // null unless the thread has met this lock before
  recording::InstanceCounts* counts;
  Tag tag{0};  // that the lock had
};

/// One acquisition, from the attempt to the release.
struct Section {
  enum Flag : std::uint32_t {
    kNested = 1,       // another lock was held
    kCovered = 2,      // another lock of the same site was held
    kRemote = 4,       // the previous holder ran on another CPU
    kLocal = 8,        // on this one
    kTimed = 16,       // the fields from `began` on are set
    kWaited = 32,      // contended; without kTimed, see wait_lightly()
    kReentry = 64,     // a recursive mutex that the thread held already: counted, never timed
    kProbed = 128,     // `sleeps` is set
    kCounted = 256,    // `misses` is set
    kUncounted = 512,  // its admission: `last_admission` and `own_admission` are set
  };

  const void* lock;  // null once released out of order
  Cell* cell;
  recording::Usage* usage;  // the cell's
  recording::InstanceCounts::Hot* hot;
  std::uint64_t tag;
  std::uint32_t flags;
  std::uint64_t beat;
  std::uintptr_t caller_sp;
  std::uintptr_t caller_pc;
  std::uint64_t blocking_calls;
  std::uint64_t last_admission;  // what the lock showed as it was taken
  std::uint64_t own_admission;
  recording::InstanceCounts* counts;

  Ticks began;   // in the hook
  Ticks called;  // glibc
  Ticks acquired;
  Ticks entered;  // the program has control again
  Ticks wait;
  Ticks wait_started;
  Ticks inner_waits;  // for other locks, within it
  bool among_waiters;
  std::uint64_t stands_for;  // how many untimed sections
  const Trace* trace;        // may be null
  long sleeps;
  long long misses;

  void bind(const void* its_lock, const Binding& binding) {
    lock = its_lock;
    cell = binding.cell;
    usage = cell->usage;
    counts = binding.counts;
    tag = binding.tag.bits();
    hot = &counts->hot[instance() % recording::InstanceCounts::kSize];
  }
  std::uint32_t instance() const { return Tag(tag).instance(); }
  auto& cold() const { return counts->cold[instance() % recording::InstanceCounts::kSize]; }
};

/// The thread's last attempt, if that was a try-lock that found the lock taken. See retries.hpp.
struct FailedTry {
  const void* lock;  // null if there is none
  Ticks since;       // the time up to here has been counted
  Ticks ended;
  std::uint64_t pauses;
  Ticks unexplained;  // counted, but not yet given to a stack
};

/// A wait that no Section describes. See hidden_waits.hpp.
struct HiddenWait {
  Cell* cell;  // null if none is in progress
  const Trace* trace;
  const void* word;
  recording::Kind kind;
};

/// The thread's latest turn. See turns.hpp.
struct Turn {
  const void* word;
  recording::Turns* record;  // null once the turn is over
  Ticks wait;
  Ticks unblamed;                 // of `wait`
  Ticks ended;                    // its last wait
  std::uint64_t polls;            // rcl_polls by then
  std::uint64_t place;            // a hash of the code that waited
  std::uint64_t mark;             // stays the same throughout one turn
  const std::uint64_t* sections;  // of a condition variable's mutex, where `mark` came from
  std::uint64_t waker_place;      // and of the code that signalled it
  bool from_stranger;             // it was ended by a thread that takes no turns itself
};

/// The last yield or sleep, which in a loop spares the next ones a walk of the stack.
struct LastPause {
  std::uintptr_t sp;
  std::uintptr_t pc;
  HiddenWait wait;
};

/// A stack that need not be walked again while these return addresses are still in place.
struct KnownWalk {
  const Trace* trace;
  std::uint32_t unloads;  // of modules, by then
  std::uint32_t size;
  struct Return {
    const std::uintptr_t* slot;
    std::uintptr_t address;
  } returns[kMaxFrames + 1];
};
struct KnownWalks {
  static constexpr unsigned kBits = 3;
  KnownWalk by_caller[1 << kBits];
};

struct alignas(kCacheLine) ThreadState {
  recording::Process* process;
  Cell** cells;  // by 2 * site + reader
  InstancePage* instance_pages;
  Section* open;  // a stack, whose top entry is never a released one
  std::uint32_t cell_capacity;
  std::uint32_t instance_capacity;
  std::uint32_t fast_depth;  // `open_capacity`, or 0 to bar the fast path
  std::uint32_t open_size;
  std::uint32_t serial;   // tells this thread from others in a lock's admission word
  std::uint32_t carries;  // how many `carried_from` fields are set, here and in cells
  std::uint32_t foreign_releases_seen;
  std::int32_t until_glance;  // see glance_if_due()

  int tid;
  recording::Thread* record;
  std::uint32_t open_capacity;
  std::uint32_t wary;         // attempts for which the fast path stays barred
  std::uint32_t open_bottom;  // just above the last entry released out of order
  Ticks carried_from;         // when the outermost of several open sections ended, else 0
  Cell* first_cell;

  std::uint32_t random;
  std::uint32_t glance_weight;
  std::uint32_t thrift;  // multiplies every cell's time between samples
  std::uint32_t epochs;
  std::uint32_t samples_in_epoch;
  Ticks epoch_started;
  Ticks last_probe;

  recording::CurrentWait* current_wait;  // null until the first wait
  FailedTry failed_try;
  KnownWalks* walks;  // null until the thread has walked its stack often
  std::uint32_t walk_count;
  HiddenWait hidden;
  Turn turn;
  LastPause last_pause;
  std::int64_t first_cpu_ns;  // negative if unknown

  Section annotated;  // an annotated lock's attempt in progress

  ThreadState* next_retired;
};

struct ProcessState {
  std::atomic<recording::Process*> record;
};

#pragma GCC visibility push(hidden)
extern WipedOnFork<ProcessState> this_process;
extern constinit thread_local ThreadState* this_thread;
/// Calls that sleep or do I/O, made by this thread so far.
extern "C" constinit thread_local std::uint64_t rcl_blocking_calls;
/// Those that only let time pass: sleeps, and also yields.
extern "C" constinit thread_local std::uint64_t rcl_pauses;
/// Those that wait for input or for a client.
extern "C" constinit thread_local std::uint64_t rcl_polls;
#pragma GCC visibility pop

/// The calling thread's state if it is ready for use. This is all that a hook's fast path checks.
inline ThreadState* ready_thread() {
  ThreadState* self = this_thread;
  const bool ready = self != nullptr && !inside_library &&
                     self->process == this_process.record.load(std::memory_order_relaxed);
  return ready ? self : nullptr;
}

/// Also sets the thread up if need be. Null means that the hook should pass through.
ThreadState* current_thread();

/// Call it Inside.
ThreadState* attach_thread();

/// Records the name and the CPU time of a thread that is about to end.
void note_last_words(ThreadState& self);

/// Hides the thread's state from the hooks while an annotated lock is being acquired.
void suspend_thread(ThreadState& self);
/// Null unless the thread was suspended.
ThreadState* resume_thread();

bool arm_thread_states();

}  // namespace rcl::recorder

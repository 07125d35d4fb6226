#pragma once

// A profile in memory: what the collector produces, the store keeps and the analyzer reads.
// Times are nanoseconds. Counts are exact; times not marked exact are scaled up from samples.
// Strings are the target's bytes, so they may hold anything, invalid UTF-8 included.

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "support/statistics.hpp"

namespace rclprof {

/// One source-level frame. A call through inlined functions gives several with one offset.
struct Frame {
  std::string module;
  std::uint64_t offset = 0;
  std::optional<std::string> function;  // demangled
  std::optional<std::string> file;
  std::optional<int> line;
  bool system = false;               // part of the C or C++ standard library, or of its headers
  std::optional<int> function_line;  // where the function is declared
  std::optional<bool> wrapper;       // true if it was seen only to take locks for its callers
  bool operator==(const Frame&) const = default;
};

/// Indices into Profile::frames, innermost first.
using Stack = std::vector<std::uint32_t>;

/// An executable or library of the program's own that some lock or frame is in.
struct Module {
  std::string path;
  std::string build_id;  // in hexadecimal; empty if it has none
  /// What could be read of it: full, split (lines, but a .dwo file was missing), symbols, stripped,
  /// or nothing, because the file was missing or replaced.
  std::optional<std::string> symbols;
  auto operator<=>(const Module&) const = default;  // NOLINT(modernize-use-nullptr)
};

struct Process {
  std::int64_t pid = 0;
  std::string name;
  std::vector<std::string> command;
  std::optional<std::uint32_t> run;  // index into Profile::merged_runs
  bool operator==(const Process&) const = default;
};

/// One thread, or several short ones that followed each other in one recording slot.
struct Thread {
  std::uint32_t process = 0;  // index into Profile::processes
  std::int64_t tid = 0;
  std::string name;
  std::uint64_t count = 1;        // how many threads this stands for
  std::uint64_t lifetime_ns = 0;  // summed over them
  std::uint64_t cs_ns = 0;        // in any section, nested ones counted once
  /// Where its time went, outside waits for locks. They rest partly on samples, and whatever they
  /// and those waits leave of `lifetime_ns` is unknown.
  std::optional<std::uint64_t> running_ns;
  std::optional<std::uint64_t> idle_ns;
  std::optional<std::uint64_t> io_ns;
  std::optional<std::uint64_t> no_cpu_ns;
  bool operator==(const Thread&) const = default;
};

/// What one Thread did with one lock in one mode.
struct Usage {
  std::uint32_t thread = 0;       // index into Profile::threads
  bool reader = false;            // the shared side of a reader-writer lock
  std::uint64_t users = 1;        // how many of the Thread's `count` threads took the lock
  std::uint64_t lifetime_ns = 0;  // of those
  std::uint64_t acquisitions = 0;
  std::uint64_t contended = 0;
  std::uint64_t failed = 0;   // try-locks that found it taken, and timed locks that timed out
  std::uint64_t wait_ns = 0;  // exact
  std::uint64_t hold_ns = 0;
  std::uint64_t cs_ns = 0;  // from calling lock to the end of unlock, less condition waits
  /// Try-locks that came straight after a failed one, or after a sleep, and the time in between.
  std::optional<std::uint64_t> retries;
  std::optional<std::uint64_t> retry_ns;
  /// The part of `wait_ns` after which the thread unlocked at once, having done nothing.
  std::optional<std::uint64_t> parked_ns;
  std::optional<std::uint64_t> longest_wait_ns;
  bool operator==(const Usage&) const = default;
};

struct Instance {
  std::uint64_t address = 0;
  std::uint64_t acquisitions = 0;
  std::uint64_t contended = 0;
  std::uint64_t wait_ns = 0;
  std::uint64_t hold_ns = 0;
  bool partial = false;  // followed only from its first contended acquisition on
  bool operator==(const Instance&) const = default;
};

struct WeightedStack {
  Stack stack;
  std::uint64_t count = 0;
  std::uint64_t wait_ns = 0;  // suffered by a waiter's stack, caused by a holder's
  bool operator==(const WeightedStack&) const = default;
};

/// One of the longest waits of a run. `run --trace` keeps many more of them.
struct TracedWait {
  std::uint32_t thread = 0;  // index into Profile::threads
  std::int64_t tid = 0;      // which of the threads that it stands for
  bool reader = false;
  bool finished = true;        // false if the thread still waited when the run ended
  std::uint64_t start_ns = 0;  // from the start of the run
  std::uint64_t wait_ns = 0;
  Stack stack;
  /// The thread that held the lock for most of this wait, if that is known, and where it took it.
  std::optional<std::uint32_t> holder;
  Stack held_at;
  bool operator==(const TracedWait&) const = default;
};

/// A wait without a time limit that had lasted a while, and was still going on, when the run ended.
struct StuckWait {
  std::uint32_t thread = 0;  // index into Profile::threads
  /// lock, or loader for the dynamic loader's own lock. The holder of either may be in an idle
  /// wait, which then has a row with that wait's kind.
  std::string kind;
  std::optional<std::uint64_t> lock;  // the id, unless the recorder did not see the wait
  std::uint64_t wait_ns = 0;
  Stack stack;
  std::optional<std::uint32_t> holder;  // index into Profile::threads
  bool holder_exited = false;
  Stack held_at;  // may be empty
  bool operator==(const StuckWait&) const = default;
};

/// Where some of a lock's objects lay. With debug information, that gives them a name.
struct LockPart {
  std::uint64_t id = 0;             // that they would have apart from the others
  std::optional<std::string> name;  // likewise; only in a group
  std::string module;               // of a global
  std::uint64_t offset = 0;         // in that module, or in the heap block or stack frame
  std::uint64_t size = 0;           // of the block or frame
  bool operator==(const LockPart&) const = default;
};

/// A lock's variable, or else the innermost of the program's functions that made it. Unlike the
/// name that reports show, this depends neither on types nor on what else ran, and is the same in
/// every release. So plans go by it, and so does the pairing of two profiles' locks.
struct LockSite {
  std::optional<std::string> name;
  std::optional<std::string> function;
  std::optional<std::string> file;
  std::optional<int> line;
  bool operator==(const LockSite&) const = default;
};

/// All the lock objects that share an id.
struct Lock {
  std::uint64_t id = 0;
  std::string kind;    // see is_hidden()
  std::string origin;  // of the id: init, global, heap, stack, first-use, name or call
  /// Why no other algorithm may stand in for this mutex: robust, priority-inheriting,
  /// priority-protected or process-shared.
  std::optional<std::string> exemption;  // stored and shown as `restriction`
  std::string name;
  std::optional<std::string> function;
  std::optional<std::string> file;
  std::optional<int> line;
  Stack created_at;

  std::uint64_t instance_count = 1;  // objects that were locked at least once
  std::vector<Instance> instances;   // may cover only some of them
  std::vector<Usage> usage;

  /// False if no instance ever passed from one thread to another or made a thread wait.
  bool shared = true;
  std::uint64_t thread_changes = 0;  // exclusive acquisitions after another thread's
  std::uint64_t cpu_changes = 0;     // exclusive acquisitions after one on another core
  std::uint64_t condition_waits = 0;

  /// Shares (0 to 1) of the sections, and of the hold time, in which the holder slept or did I/O.
  std::optional<double> blocking_sections;
  std::optional<double> blocking_time;

  std::optional<double> misses_per_cs;
  std::optional<std::string> misses_source;  // papi or timing

  Histogram wait_histogram;  // contended acquisitions only
  Histogram hold_histogram;
  /// Time to reacquire: an instance's admissions since the same thread's last, 1 if consecutive.
  Histogram reacquire_histogram;
  std::optional<double> lwss;  // mean number of distinct threads in 1000 consecutive admissions
  std::vector<std::uint64_t> wait_timeline_ns;  // per Profile::timeline_step_ns; may be empty
  std::vector<WeightedStack> waiters;
  std::vector<WeightedStack> holders;
  std::vector<WeightedStack> retriers;  // weighted by Usage::retry_ns
  std::vector<WeightedStack> readers;   // sampled: `count` is an estimate, and `wait_ns` is 0
  std::vector<TracedWait> traced_waits;

  /// Where in its heap block the lock lies, and the block's size. Absent for an array there. For a
  /// global: the offset in its module, and the size, of an array whose locks are all used like it.
  std::optional<std::uint64_t> block_offset;
  std::optional<std::uint64_t> block_size;

  LockSite site;  // empty if the lock's own name and place are its site: see site_of()
  /// pool for a library's address-hashed mutexes. array for elements that each have an id of their
  /// own: the lock's id is then made up, and only theirs mean anything to the runtime.
  std::optional<std::string> group;
  std::optional<std::string> home;  // what `parts` lie in: global, heap or stack
  std::vector<LockPart> parts;
  Stack home_at;   // of an initialised lock: its block's allocation, or its frame and the callers
  Stack taken_at;  // the innermost frames of the first acquisition; may be empty
  bool operator==(const Lock&) const = default;
};

/// Every acquisition of a mutex, rwlock, spinlock or custom lock is counted. Of the other kinds
/// (glibc, once, openmp, file, futex, semaphore, condition and spinning) only the waits are seen.
/// Their Usage has those as `acquisitions` and `contended`, both 0 where the waiting was sampled,
/// and `cs_ns` is the waiting alone.
inline bool is_hidden_kind(std::string_view kind) {
  return kind == "glibc" || kind == "once" || kind == "openmp" || kind == "file" ||
         kind == "futex" || kind == "semaphore" || kind == "condition" || kind == "spinning";
}
inline bool is_hidden(const Lock& lock) { return is_hidden_kind(lock.kind); }

/// The result always has a name.
inline LockSite site_of(const Lock& lock) {
  return lock.site.name ? lock.site : LockSite{lock.name, lock.function, lock.file, lock.line};
}

/// `inner` was acquired `count` times with `outer` the innermost lock held. They may be equal:
/// two instances with one id. Try-locks cannot deadlock, and are not counted in `blocking_count`.
struct Nesting {
  std::uint64_t outer = 0;
  std::uint64_t inner = 0;
  std::uint64_t count = 0;
  std::uint64_t blocking_count = 0;
  bool operator==(const Nesting&) const = default;
};

/// Waiting for work or for other threads, which is not contention.
struct IdleWait {
  std::string kind;  // condition, semaphore, barrier, join, file, futex, spinning or runtime
  Stack stack;
  std::uint64_t count = 0;  // 0 if it was sampled, and `wait_ns` is an estimate
  std::uint64_t wait_ns = 0;
  bool operator==(const IdleWait&) const = default;
};

/// Blocking that is neither clearly for a lock nor clearly idle.
struct UnexplainedWait {
  /// turns for a futex at which threads only sometimes take turns, futex for one that no hook saw,
  /// or else the kernel's function. It may be empty.
  std::string kind;
  Stack stack;
  std::uint64_t wait_ns = 0;
  bool operator==(const UnexplainedWait&) const = default;
};

/// What a profile said of its run as a whole, before `merge` joined it with others. The members
/// are those of Profile.
struct MergedRun {
  std::string command;  // as a shell reads it
  std::optional<std::uint64_t> focus;
  std::string host;
  std::string started_at;
  std::uint64_t duration_ns = 0;
  std::optional<int> exit_status;
  int cpus = 0;
  std::uint64_t peak_threads = 0;
  bool exact = false;
  std::optional<std::string> misses_event;
  std::optional<double> transfer_ns;
  std::optional<double> unseen_blocking;
  std::uint64_t timeline_step_ns = 0;
  bool traced = false;
  std::optional<std::string> ways;
  std::optional<double> cpu_quota;
  std::optional<double> throttled;
  std::optional<double> stolen;
  std::optional<int> cores;
  std::optional<double> wake_ns;
  std::optional<double> pair_ns;
  bool operator==(const MergedRun&) const = default;
};

struct Profile {
  std::vector<std::string> command;
  std::string host;
  std::string started_at;  // ISO 8601, UTC
  std::uint64_t duration_ns = 0;
  std::optional<int> exit_status;           // absent if the program was still running
  int cpus = 0;                             // that the program was allowed to use
  std::uint64_t peak_threads = 0;           // most alive at once
  bool exact = false;                       // every section was timed
  std::optional<std::uint64_t> focus;       // the one lock that `run --lock` timed exactly
  std::optional<std::string> misses_event;  // the PAPI event counted
  std::optional<double> transfer_ns;        // one cache-line transfer, for the timing estimate
  /// Share (0 to 1) of thread time blocked on futexes outside every intercepted call.
  std::optional<double> unseen_blocking;
  std::uint64_t timeline_step_ns = 0;
  bool traced = false;  // under `run --trace`
  /// The ways of looking for hidden waits that were on, with commas. Absent before version 3.
  std::optional<std::string> ways;
  std::optional<double> cpu_quota;  // in CPUs; absent if there was none
  std::optional<double> throttled;  // share (0 to 1) of the quota's periods in which it ran out
  std::optional<double> stolen;     // what a hypervisor withheld, as a share of the time wanted
  std::optional<int> cores;         // that `cpus` are the hardware threads of
  std::optional<double> wake_ns;    // from a wake-up call until the sleeper runs on another core
  std::optional<double> pair_ns;    // an uncontended lock and unlock
  std::vector<std::string> blind_spots;         // whole sentences on what could not be examined
  std::map<std::string, std::uint64_t> losses;  // what could not be recorded, and how often
  std::vector<std::string> warnings;            // whole sentences, to repeat in every report

  std::vector<Frame> frames;
  std::vector<Process> processes;
  std::vector<Thread> threads;
  std::vector<Lock> locks;
  std::vector<Nesting> nestings;
  std::vector<IdleWait> idle_waits;
  std::vector<UnexplainedWait> unexplained_waits;
  std::vector<StuckWait> stuck_waits;
  std::vector<Module> modules;
  std::vector<MergedRun> merged_runs;  // empty unless `merge` made the profile
  bool operator==(const Profile&) const = default;
};

}  // namespace rclprof

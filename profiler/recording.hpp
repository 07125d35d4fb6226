#pragma once

// The recording: what the recorder writes and the collector reads, in an arena (see
// in_target/memory/arena_format.hpp). Times are ticks. Unless it is atomic, a field has one writer.

#include <bit>
#include <cstdint>

#include "in_target/identity/site_key.hpp"
#include "in_target/lock_bits.hpp"
#include "in_target/memory/arena_format.hpp"
#include "in_target/system/clock.hpp"
#include "in_target/system/cpu_layout.hpp"
#include "profiler/ways.hpp"

namespace rcl::recording {

/// "rclrec" and a version. Recordings are temporary, so only this version is ever read.
inline constexpr std::uint64_t kMagic = 0x0005'6365'726c'6372;
inline constexpr const char* kPathVariable = "RCLPROF_RECORDING";

/// Not a bool, since a damaged recording may hold any byte.
using Flag = std::uint8_t;

enum class Loss : unsigned { kAcquisitions, kThreads, kDetails, kPapiThreads, kPapiInUse, kCount };

/// rclprof advances this by about one a millisecond. Reading it costs one load, so every section
/// can tell that it was long, even if it is not among those timed. Waking up takes time from the
/// program, so rclprof advances by several at once where that is precise enough.
struct Heartbeat {
  static constexpr std::uint64_t kKept = 4096;
  static constexpr std::uint64_t kPeriodMicroseconds = 1000;
  static constexpr std::uint32_t kMaxStride = 32;
  struct Beat {
    std::atomic<Ticks> time;  // written just after `count`, so it may briefly be a lap behind
    std::atomic<std::uint32_t> cpu;
    std::atomic<std::uint32_t> stride;  // how many beats came together with this one
  };
  alignas(kCacheLine) std::atomic<std::uint64_t> count;  // from 1
  std::atomic<Ticks> latest;
  /// Beats that found some section to be long. The more there are, the more beats are needed.
  alignas(kCacheLine) std::atomic<std::uint64_t> overruns;
  std::atomic<std::uint64_t> last_overrun;  // so that nested and parallel sections count once
  alignas(kCacheLine) Beat beats[kKept];

  const Beat& beat(std::uint64_t number) const { return beats[number % kKept]; }
};

struct Header {
  ArenaHeader arena;

  // Written by rclprof before the program starts.
  Flag exact;
  Flag timing_misses;
  Flag has_focus;
  Flag trace;
  Ways ways;  // that are switched on
  std::uint64_t focus;
  std::uint64_t ticks_per_microsecond;
  Ticks read_cost;  // of one fenced_ticks()
  Ticks started;
  std::uint64_t started_monotonic_ns;
  std::int64_t started_unix_seconds;
  std::int32_t cpus;
  std::int32_t cores;
  CpuLayout layout;
  char papi_event[128];  // empty without PAPI
  char command[4096];    // each argument ends with a NUL
  std::uint32_t command_bytes;

  alignas(kCacheLine) std::atomic<std::uint64_t> losses[static_cast<unsigned>(Loss::kCount)];
  /// The latest thread slots, so that rclprof can watch them without reading the whole file.
  static constexpr std::uint32_t kAnnounced = 2048;
  std::atomic<std::uint32_t> slots;
  std::atomic<Reference> announced_slots[kAnnounced];
  Heartbeat heartbeat;
};

enum Type : std::uint32_t {
  kProcess = 1,
  kThread,
  kModule,
  kTrace,
  kSite,
  kInstance,
  kUsage,
  kInstanceCounts,
  kHistogram,
  kTimeline,
  kStackWeight,
  kNesting,
  kHoldSamples,
  kLongWaits,
  kCurrentWait,
  kTurns,
  kSchedule,
  kHost,
};

/// One program image: exec and fork each start a new one.
struct Process {
  static constexpr Type kType = kProcess;
  RecordHeader header;
  std::int32_t pid;
  std::uint32_t command_bytes;
  Ticks started;
  Ticks ended;  // 0 unless it reached exit()
  std::atomic<std::uint32_t> threads;
  std::atomic<std::uint32_t> peak_threads;
  std::atomic<sandbox::Uses> given_up;  // under a seccomp filter
  std::atomic<Ways> refused;            // switched on, but impossible here
  char name[16];
  char command[448];
};

enum class Waiting : std::uint32_t {
  kNo,  // or in a wait that no hook sees
  kKnown,
  kForGlibc,  // known too. If it lasts, rclprof looks for its holder, in case it is the loader's
};

/// A slot that threads occupy one after another.
struct Thread {
  static constexpr Type kType = kThread;
  RecordHeader header;
  Reference process;
  std::int32_t tid;
  char name[16];
  Ticks started;
  Ticks ended;
  std::uint64_t earlier_threads;
  Ticks earlier_lifetime;
  Ticks in_sections;
  Ticks last_seen;
  Waiting waiting;
  std::uint32_t waits;   // known ones begun so far
  Ticks clocked;         // the lifetimes of those of its threads that read their CPU clock at exit,
  std::uint64_t cpu_ns;  // and what they read
};

/// The path follows, and ends with a NUL.
struct Module {
  static constexpr Type kType = kModule;
  RecordHeader header;
  Flag system;
  std::uint8_t build_id_size;
  std::uint8_t build_id[32];
};

struct Address {
  std::uint64_t offset;
  Reference module;
};

/// `size` Addresses follow, innermost first.
struct Trace {
  static constexpr Type kType = kTrace;
  RecordHeader header;
  std::uint64_t size;
  Flag cut_short;  // the last frame has no unwind information, so its callers are missing
};

/// Every acquisition of the first four is counted. The rest are *hidden*: only their waits are
/// seen, and it is for the collector to judge which of those are for a lock.
enum class Kind : std::uint8_t {
  kMutex,
  kRwlock,
  kSpinlock,
  kCustom,

  kGlibc,
  kOnce,
  kOpenMp,
  kFile,
  kFutex,
  kSemaphore,
  kCondition,
  kBarrier,
  kJoin,
  kYield,
  kSleep,

  // rclprof estimates these from outside the program.
  kSpinning,     // in a loop that tries for a lock
  kBusyWait,     // in a loop that only watches memory
  kParked,       // in a sleep on a futex that no hook saw, and that is long or has a time limit
  kUnexplained,  // in any other sleep that is neither idleness nor I/O
};
inline constexpr const char* kKindNames[] = {
    "mutex", "rwlock",   "spinlock",  "custom",    "glibc",      "once", "openmp",
    "file",  "futex",    "semaphore", "condition", "barrier",    "join", "yield",
    "sleep", "spinning", "busy-wait", "futex",     "unexplained"};
static_assert(std::size(kKindNames) == static_cast<std::size_t>(Kind::kUnexplained) + 1);
constexpr bool is_hidden(Kind kind) { return kind > Kind::kCustom; }
constexpr bool is_observed(Kind kind) { return kind >= Kind::kSpinning; }

/// A hidden site is one stack that waits, or for Kind::kGlibc, one word. `made_at` is then the
/// stack of its first wait, and `variable` or `home` say where that wait's word lay.
struct Site {
  static constexpr Type kType = kSite;
  RecordHeader header;
  SiteKey key;
  Address variable;
  Reference made_at;
  Kind kind;
  Exemption exemption;
  std::atomic<std::uint64_t> instances;
  char label[64];
  // Evidence for a name, which the site's first lock gives.
  Reference taken_at;
  Reference home_at;  // for an initialised lock: what `made_at` and `key` would be without that
  SiteKey home;
};

struct Instance {
  static constexpr Type kType = kInstance;
  RecordHeader header;
  Reference site;
  Flag partial;
  std::uint64_t address;
};

/// One thread slot's use of one site in one mode. Of a hidden site, only the waits that have ended
/// count as acquisitions.
struct Usage {
  static constexpr Type kType = kUsage;
  RecordHeader header;
  std::uint64_t acquisitions;
  std::uint64_t open_since_beat;  // 0 unless the lock is held
  std::uint64_t thread_changes;
  std::uint64_t cpu_changes;
  std::uint64_t working_set_sum;  // of the times to reacquire above 1, each capped at the window
  std::uint64_t reacquisitions;   // how many terms that sum has
  Reference thread;
  Reference site;

  Flag reader;
  std::uint64_t contended;
  std::uint64_t failed;
  std::uint64_t condition_waits;
  Ticks waiting_since;  // 0 unless the thread is waiting
  Ticks wait;
  Ticks hold;
  Ticks in_sections;
  Ticks longest_wait;
  Ticks longest_hold;
  std::uint64_t retries;
  Ticks retrying;
  Ticks parked;  // waits that ended in an empty section

  std::uint64_t blocking_sections;  // that called an I/O or sleep function
  Ticks blocking_hold;
  std::uint64_t sleep_probes;  // sections for which the kernel was asked whether they slept
  std::uint64_t sleeps;
  std::uint64_t counted_sections;  // by PAPI
  std::uint64_t counted_misses;

  // The slot's earlier threads that used the site.
  std::uint64_t earlier_users;
  Ticks earlier_lifetime;
  std::uint64_t earlier_attempts;
  std::uint64_t attempts() const { return acquisitions + contended + failed; }
};

inline constexpr std::uint32_t kWorkingSetWindow = 1000;

/// One thread slot's figures for a run of instances.
struct InstanceCounts {
  static constexpr Type kType = kInstanceCounts;
  static constexpr std::uint32_t kSize = 32;
  struct Hot {
    std::uint64_t acquisitions;
    std::uint64_t last_admission;  // the lock's admission word as this thread last left it
  };
  struct Cold {
    Reference instance;  // 0 if unused
    std::uint64_t contended;
    Ticks wait;
    Ticks hold;
  };
  RecordHeader header;
  alignas(sizeof(Hot)) Hot hot[kSize];
  Cold cold[kSize];
};

enum class Measure : std::uint8_t { kWait, kHold, kReacquire };

/// Eight buckets to each power of two, so values up to 15 are exact.
constexpr std::uint32_t bucket_of(std::uint64_t value) {
  if (value < 16) return static_cast<std::uint32_t>(value);
  const auto shift = static_cast<std::uint32_t>(std::bit_width(value)) - 4;
  return shift * 8 + static_cast<std::uint32_t>(value >> shift);
}
constexpr std::uint64_t bucket_floor(std::uint32_t bucket) {
  return bucket < 16 ? bucket : std::uint64_t{8 + bucket % 8} << (bucket / 8 - 1);
}
inline constexpr std::uint32_t kBuckets = bucket_of(std::uint64_t{1} << 56);

/// A run of buckets.
struct Histogram {
  static constexpr Type kType = kHistogram;
  static constexpr std::uint32_t kSize = 14;
  RecordHeader header;
  Reference usage;
  Measure measure;
  std::uint16_t first_bucket;
  std::uint64_t counts[kSize];
};

/// Waiting by when it happened. Bins are 2^shift ticks wide, and double as the run outgrows them.
struct Timeline {
  static constexpr Type kType = kTimeline;
  static constexpr std::uint32_t kSize = 62;
  static constexpr std::uint32_t kFirstShift = 20;
  RecordHeader header;
  Reference usage;
  std::uint32_t shift;
  Ticks wait[kSize];
};

enum class Role : std::uint8_t {
  kWaiter,
  kHolder,
  kReader,  // a sample of the read locks, which have no other stack unless they wait
  kRetrier,
};

struct StackWeight {
  static constexpr Type kType = kStackWeight;
  RecordHeader header;
  Reference usage;
  Reference trace;
  Role role;
  std::uint64_t count;
  Ticks wait;
};

struct Nesting {
  static constexpr Type kType = kNesting;
  RecordHeader header;
  Reference outer_site;
  Reference inner_site;
  std::uint64_t count;
  std::uint64_t blocking_count;
};

/// Random samples of the hold times at one acquisition site.
struct HoldSamples {
  static constexpr Type kType = kHoldSamples;
  static constexpr std::uint32_t kSize = 60;
  struct Reservoir {
    std::uint32_t seen;
    std::uint32_t holds[kSize];
  };
  RecordHeader header;
  Reference usage;
  Reference trace;
  Reservoir local;   // the previous holder ran on this CPU
  Reservoir remote;  // on another
};

/// The longest waits of one thread slot or, for Role::kHolder, the longest that it caused. `size`
/// Waits follow, as a binary heap with the shortest first. A reader that meets a change half made
/// may see one entry twice.
struct LongWaits {
  static constexpr Type kType = kLongWaits;
  static constexpr std::uint32_t kUsualSize = 31;
  static constexpr std::uint32_t kTracedSize = 1000;  // under `run --trace`
  struct Wait {
    Ticks length;  // 0 if the entry is unused
    Ticks ended;
    Reference usage;
    Reference trace;
    std::int32_t tid;
    std::uint32_t instance;  // the low bits of the lock's address
  };
  RecordHeader header;
  std::uint32_t size;
  Role role;
};
static_assert(sizeof(LongWaits) + LongWaits::kTracedSize * sizeof(LongWaits::Wait) <= kChunkBytes);

/// The latest wait of one thread slot, which is still going on if its Usage says so. Every thread
/// in a deadlock waits, so what it holds need be noted only here.
struct CurrentWait {
  static constexpr Type kType = kCurrentWait;
  static constexpr std::uint32_t kMaxHeld = 6;
  struct Taken {
    std::uint64_t address;
    Reference usage;
    Reference trace;
  };
  RecordHeader header;
  Taken wanted;
  Flag timed;
  std::uint32_t held_count;
  Taken held[kMaxHeld];  // the innermost first
};

/// Whether a hidden site's waits behave like those for a lock. A *turn* is a run of waits for one
/// thing. It is *passed on* if the thread then wakes whoever waits for the same, as a lock's holder
/// does, and a pool's worker does not.
struct Turns {
  static constexpr Type kType = kTurns;
  struct Tally {
    std::uint64_t turns;
    Ticks wait;
  };
  RecordHeader header;
  Reference usage;
  Tally all;
  Tally passed;                 // on the same word
  Tally passed_elsewhere;       // to a thread that sleeps on a word of its own, in the same code
  Tally polled;                 // the thread next waited for input, as a pool's leader does
  std::uint64_t after_peer;     // passed turns of a condition whose waker had waited there too
  std::uint64_t changed_value;  // turns whose futex held another value than in the turn before
};

/// What rclprof has seen of one thread slot in /proc. Times are nanoseconds.
struct Schedule {
  static constexpr Type kType = kSchedule;
  RecordHeader header;
  Reference thread;
  std::uint64_t watched;  // the part of its lifetime that the next two cover
  std::uint64_t ran;
  std::uint64_t queued;  // for a CPU
  // Estimates of the sleeps that have no site.
  std::uint64_t idle;
  std::uint64_t in_io;
};

/// What kept CPUs from the program, since it started. Only rclprof writes it.
struct Host {
  static constexpr Type kType = kHost;
  RecordHeader header;
  std::uint64_t busy;             // all CPUs' time in any program, in the units of /proc/stat
  std::uint64_t stolen;           // and the time that a hypervisor withheld from them
  std::uint64_t quota_millicpus;  // 0 if its control groups have no quota
  std::uint64_t throttled_periods;
  std::uint64_t periods;
};

}  // namespace rcl::recording

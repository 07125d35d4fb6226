#pragma once

// What `rclprof apply` and the preloaded runtime share, in an arena (see
// in_target/memory/arena_format.hpp): the plan in a form that needs no parser, and what came of it.

#include <cstdint>

#include "in_target/identity/site_key.hpp"
#include "in_target/lock_bits.hpp"
#include "in_target/memory/arena_format.hpp"
#include "in_target/system/cpu_layout.hpp"
#include "runtime/adaptive/guard_record.hpp"
#include "runtime/algorithm.hpp"
#include "runtime/glibc_locks.hpp"
#include "runtime/places.hpp"
#include "runtime/server/load.hpp"
#include "runtime/server/miss_meter.hpp"

namespace rcl::session {

/// "rclses" and a version. The file is temporary, so only this version is ever read.
inline constexpr std::uint64_t kMagic = 0x0005'7365'736c'6372;
inline constexpr const char* kPathVariable = "RCL_SESSION";
inline constexpr const char* kPlanVariable = "RCL_PLAN";

struct FlatPlan {
  struct Lock {
    std::uint64_t id;  // 0 if it has none
    Algorithm algorithm;
    std::uint8_t server;     // an index into the arrays below
    std::uint8_t list_size;  // if not 0, its instances take these `lists` in turn
    std::uint16_t list_start;
    Parameters parameters;
    std::uint16_t position;  // in the plan as it was written
    bool described;          // by a name or a position, so the id is not all there is to go on
    bool placed;             // it has Places
    bool gone;               // it gives a position, at which no searched module has anything
    bool more_callers;       // a stack may go on beyond its `callers`
    bool guarded;
    std::uint8_t callers;
    std::uint32_t block_offset;
    std::uint32_t block_size;  // 0 if any block will do
    std::uint32_t span_start;  // see Plan::Span
    std::uint32_t span_lock;
    std::uint32_t span_end;  // 0 if it has none
  };
  struct Glibc {
    bool restricted;
    bool guarded;
    Parameters parameters;
  };
  /// A build that the ids come from.
  struct Module {
    std::uint64_t name_hash;
    std::uint64_t build;
    bool operator==(const Module&) const = default;
  };
  static constexpr std::size_t kMaxModules = 64;

  bool for_all;  // every eligible mutex is treated as locks[0] says
  bool rebalance;
  WakeOrder semaphore_order;
  bool places_calls;    // so heap blocks must be followed, whatever the ids say
  std::uint32_t quota;  // of CPU time, in thousandths of a CPU; 0 if there is none or it is unknown
  CpuLayout layout;     // known only if a lock may use a server
  Glibc glibc[kGlibcLockNames.size()];
  std::uint32_t module_count;
  Module modules[kMaxModules];
  std::uint32_t server_count;
  std::uint32_t lock_count;
  int server_ids[kMaxServers];
  int server_cpus[kMaxServers];  // or kAutoCpu
  bool server_realtime[kMaxServers];
  std::uint8_t lists[kMaxListedServers];
  Lock locks[kMaxPlanLocks];  // ascending by id
};

/// Exported by the helper library that reads a plan for a process with no launcher.
/// On failure it writes a message of at most `size` bytes.
using PlanReader = bool(const char* path, FlatPlan* plan, char* message, std::size_t size);

/// Things that the user is told once.
enum class Notice : unsigned {
  kFitted,
  kOneCpu,
  kSmallQuota,
  kNoDispatch,
  kShadowStack,
  kOwnsSigsys,
  kUsesRseq,
  kUsesProtectionKeys,
  kNoServer,
  kNoRealtime,
  kFilterForbidsServers,
  kFilterForbidsAlgorithms,
  kNoPatching,
  kUncountedCalls,
  kRobust,  // these four are in the order of Exemption
  kPriorityInheriting,
  kPriorityProtected,
  kProcessShared,
  kCount,
};

inline constexpr const char* kNoticeTexts[] = {
    "the plan's servers were fitted to the CPUs that this program may use.",
    "the plan was fitted to one CPU, which leaves none for a server: nothing is delegated, and RCL "
    "locks run in place.",
    "RCL locks run in place, because the control group's quota is under two CPUs, and a server "
    "would "
    "use up one of them.",
    "RCL locks run in place, because the kernel refuses syscall user dispatch (Linux 5.11 or later "
    "has it).",
    "RCL locks run in place, because the program uses a shadow stack.",
    "RCL locks run in place, because the program has its own use for SIGSYS.",
    "RCL locks run in place, because the program uses restartable sequences, which work only on "
    "their own thread.",
    "RCL locks run in place, because the program uses protection keys, whose rights belong to "
    "each thread.",
    "RCL locks run in place, because a server thread could not be started or pinned.",
    "a server runs at ordinary priority: real-time scheduling needs CAP_SYS_NICE or RLIMIT_RTPRIO, "
    "and no RLIMIT_RTTIME.",
    "nothing is delegated under the program's seccomp filter, which forbids system calls that a "
    "server needs: RCL locks run in place.",
    "locks stay with glibc in the program's sandbox, which forbids what the other algorithms need "
    "in order to wait: yielding, timed sleeps or the CPU's timer.",
    "glibc's own locks were left alone, because its code could not be changed: the system forbids "
    "that, another tool has done so, or this glibc is not known.",
    "some waits for glibc's own locks were left alone, because the guard cannot count the calls "
    "that "
    "make them. `guard = false` in the [[glibc]] entry includes them.",
    "robust mutexes were left alone: no other algorithm keeps their behaviour.",
    "priority-inheriting mutexes were left alone: no other algorithm keeps their behaviour.",
    "priority-protected mutexes were left alone: no other algorithm keeps their behaviour.",
    "process-shared locks were left alone: no other algorithm keeps their behaviour.",
};
static_assert(std::size(kNoticeTexts) == static_cast<unsigned>(Notice::kCount));

/// Of one GlibcLock, with statistics.
struct alignas(kCacheLine) GlibcCounts {
  std::atomic<std::uint64_t> waits;
  std::atomic<std::uint64_t> stood_aside;
};

struct Header {
  ArenaHeader arena;
  bool wants_stats;
  FlatPlan plan;
  std::atomic<bool> loaded;  // by any process
  std::atomic<bool> lost_stats;
  std::atomic<bool> notices[static_cast<unsigned>(Notice::kCount)];
  std::atomic<bool> matched[kMaxPlanLocks];
  std::atomic<bool> moved[kMaxPlanLocks];      // matched a lock with another id
  std::atomic<bool> ambiguous[kMaxPlanLocks];  // was not applied to a lock that it fits
  std::atomic<bool> twinned[kMaxPlanLocks];    // its call made a lock that no entry fits
  std::atomic<bool> several[kMaxPlanLocks];    // has an id, yet fits locks with different ids
  std::atomic<std::uint64_t> first_fit[kMaxPlanLocks];  // stands for one of those locks, or is 0
  Places places;
  adaptive::GuardRecord guards[kAlgorithmNames.size()];
  GlibcCounts glibc[kGlibcLockNames.size()];
};

/// Why a section that began on a server finished on its own thread.
enum class Homecoming : std::uint8_t {
  kSystemCall,
  kConditionWait,
  kNestedWait,
  kSignal,
  kFault,
  kTooLong,
  kOther,
  kCount,
};
inline constexpr const char* kHomecomingNames[] = {
    "system_call", "condition_wait", "nested_wait", "signal", "fault", "too_long", "other"};
static_assert(std::size(kHomecomingNames) == static_cast<unsigned>(Homecoming::kCount));

enum Type : std::uint32_t { kSite = 1, kCounts, kServer };

struct Site {
  static constexpr Type kType = kSite;
  RecordHeader header;
  SiteKey key;
  std::uint32_t entry;  // of the plan
  Exemption exemption;
  std::atomic<std::uint64_t> instances;
  std::atomic<std::uint64_t> moves;
  std::atomic<std::uint64_t> switches;  // these two are of `auto`
  std::atomic<std::uint64_t> trials;
};

/// One thread's counts for one site. A later thread may carry them on.
struct Counts {
  static constexpr Type kType = kCounts;
  RecordHeader header;
  Reference site;
  std::uint64_t acquisitions;
  std::uint64_t delegated;
  std::uint64_t gated;  // went through an in-place algorithm
  std::uint64_t refused;
  std::uint64_t withdrawn;
  std::uint64_t went_home[static_cast<unsigned>(Homecoming::kCount)];
};

struct Server {
  static constexpr Type kType = kServer;
  RecordHeader header;
  int id;
  int cpu;
  std::uint32_t realtime;
  std::uint64_t sections;
  std::uint64_t went_home;
  MissTotals misses;
  ServerLoad load;
  std::atomic<std::uint64_t> interventions;  // by clients that had waited too long
};

}  // namespace rcl::session

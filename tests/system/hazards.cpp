#include "tests/system/hazards.hpp"

#include <csignal>

namespace rclprof::test {

std::vector<Hazard> hazards() {
  using enum Hazard::Setting;
  using enum Hazard::Delegation;
  const auto restricted = [](const char* name, const char* kind, long sections,
                             const char* lock = "counted_lock") {
    return Hazard{.name = name,
                  .argv = {"mutexes", kind},
                  .sections = sections,
                  .lock = lock,
                  .exemption = kind};
  };
  const auto dying = [](const char* name, const Args& how, int status) {
    return Hazard{
        .name = name, .argv = concat({"processes"}, how), .sections = 4000, .status = status};
  };
  const auto started = [](const char* name, Hazard::Setting setting, const Args& argv,
                          long sections, Hazard::Delegation delegation = kHappens) {
    return Hazard{.name = name,
                  .argv = argv,
                  .sections = sections,
                  .setting = setting,
                  .delegation = delegation};
  };
  const auto maybe_in_place = [&](const char* name, const Args& argv, long sections) {
    return started(name, kPlain, argv, sections, kOptional);
  };
  return {
      {"Jemalloc", {"allocators_jemalloc", "jemalloc"}, 4000},
      {"Tcmalloc", {"allocators_tcmalloc", "tcmalloc"}, 4000},
      {"OwnMallocBehindAMutex", {"allocators_own", "any"}, 4000},

      {"LibraryConstructor", {"loader", "library-constructor"}, 4100},
      {"ExitHandlers", {"loader", "exit-handlers"}, 4300},
      {"TlsDestructors", {"loader", "tls-destructors"}, 5000},
      {"InsideDlIteratePhdr", {"loader", "dl-iterate-phdr"}, 4011},
      {"InsideDlopen", {"loader", "dlopen"}, 4011, "counted_lock", {{"red_lock", 1}}},
      {"PluginsComeAndGo",
       {"loader", "plugins"},
       4300,
       "counted_lock",
       {{"red_lock", 20}, {"make_red_lock", 20}, {"tan_lock", 10}, {"make_tan_lock", 10}}},

      {"ConditionWait", {"waits", "condition"}, 4400},
      {"ConditionBroadcast", {"waits", "broadcast"}, 4008},
      {"MonotonicCondition", {"waits", "monotonic-condition"}, 4401},
      {"WaitFor", {"waits", "wait-for"}, 4401},
      {"Clocklock", {"waits", "clocklock"}, 4001},
      {"C11Threads", {"waits", "c11"}, 4401, "c11_lock"},

      {"Exceptions", {"control_flow", "exceptions"}, 4000},
      {"Cancellation", {"control_flow", "cancellation"}, 4020},
      {"PendingCancellation", {"control_flow", "pending-cancellation"}, 4000},
      {"PthreadExitFromMain", {"control_flow", "main-exits-first"}, 4001},
      {"SignalHandlers", {"control_flow", "signals"}, 6000},
      {"FaultInSection", {"control_flow", "fault-and-resume"}, 4100},
      {"JumpOutOfFault", {"control_flow", "fault-and-jump"}, 4100},

      {"ClosesEveryDescriptor", {"processes", "close-descriptors"}, 8000},
      {"Fork", {"processes", "fork"}, 12'000},
      {"ForkHoldingALock", {"processes", "fork-holding-lock"}, 8002},
      {"ForkBesideBusyThreads", {"processes", "fork-beside-busy-threads"}, 4110},
      {"Daemon", {"processes", "daemon"}, 8000},
      {"Exec", {"processes", "exec"}, 8000},
      {"Vfork", {"processes", "vfork"}, 12'000},
      {"PosixSpawn", {"processes", "spawn"}, 8000},
      {"ChangesDirectory", {"processes", "chdir"}, 8000},
      {"DropsPrivileges", {"processes", "setuid"}, 12'000},
      started("BehindAShellScript", kShellScript, {"processes", "count"}, 8000),

      dying("Sigterm", {"signal", std::to_string(SIGTERM)}, 128 + SIGTERM),
      dying("Sigkill", {"signal", std::to_string(SIGKILL)}, 128 + SIGKILL),
      dying("Abort", {"abort"}, 128 + SIGABRT),
      dying("UnderscoreExit", {"_exit"}, 3),

      started("TwentyThousandThreads", kFewDescriptors, {"scale", "short-threads"}, 20'000),
      {"SmallestStacks", {"scale", "small-stacks"}, 4001},
      {"MillionsOfMutexes",
       {"scale", "passing-mutexes"},
       4000,
       "counted_lock",
       {{"make_passing_mutex", 1'000'000}, {"make_passing_std_mutex", 1'000'000}}},

      {"FreedAfterUnlock",
       {"mutexes", "freed-after-unlock"},
       4000,
       "counted_lock",
       {{"make_doomed_object", 1000}}},
      {"UnlocksOutOfOrder",
       {"mutexes", "out-of-order"},
       4000,
       "counted_lock",
       {{"make_chain", 16'000}}},
      {"NestsDeeply", {"mutexes", "deep-nesting"}, 4010, "counted_lock", {{"make_chain", 10'000}}},
      {"RecursiveMutex", {"mutexes", "recursive"}, 8002},
      {"ErrorCheckingMutex", {"mutexes", "error-checking"}, 4001},
      restricted("RobustMutex", "robust", 4002),
      restricted("PriorityInheritingMutex", "priority-inheriting", 4001),
      restricted("PriorityProtectedMutex", "priority-protected", 100),
      restricted("ProcessSharedMutex", "process-shared", 4000, "make_shared_object"),
      {"ReadsErrno", {"mutexes", "errno"}, 4002},

      started("OneCpu", kOneCpu, {"scheduling", "count"}, 4000, kImpossible),
      maybe_in_place("PinningRefused", {"scheduling", "pinning-refused"}, 4000),
      {"PinsItsOwnThreads", {"scheduling", "pinned-threads"}, 4800},
      {"MoreThreadsThanCpus", {"scheduling", "oversubscribed"}, 20'000},
      {"RealTimePriorities", {"scheduling", "real-time"}, 4200},

      maybe_in_place("RestartableSequences", {"restartable", "per-cpu-counters"}, 4000),
      {"UsesPapiItself", {"papi_user", "measure"}, 12'000},
      {"RawFutexes", {"raw_futex", "contend"}, 4000},

      started("PathsWithSpaces", kPathsWithSpaces, {"processes", "exec"}, 8000),
      started("ExistingPreload", kJemallocPreloaded, {"allocators", "jemalloc"}, 4000),
  };
}

}  // namespace rclprof::test

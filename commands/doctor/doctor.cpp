#include "commands/doctor/doctor.hpp"

#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/statvfs.h>
#include <sys/wait.h>

#include <vector>

#include "in_target/arch/thread_pointer.hpp"
#include "in_target/glibc/slow_paths.hpp"
#include "in_target/sandbox/bequest.hpp"
#include "launcher/arena_file.hpp"
#include "launcher/child.hpp"
#include "launcher/hardware.hpp"
#include "launcher/own_filters.hpp"
#include "launcher/program.hpp"
#include "profiler/observer/sampler.hpp"
#include "profiler/observer/sleeps.hpp"
#include "profiler/recording.hpp"
#include "profiler/run/miss_source.hpp"
#include "profiler/run/run.hpp"
#include "profiler/run/time_base.hpp"
#include "runtime/server/cpus.hpp"
#include "support/cpu_quota.hpp"
#include "support/files/files.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

enum class Grade { kFine, kLimited, kBroken };

struct Finding {
  Grade grade;
  std::string text;
};

Finding check_installation() {
  try {
    for (const char* name : {"librclprof.so", "librcl-preload.so", "librcl-plan-reader.so"}) {
      find_own_library(name);
    }
  } catch (const Error& error) {
    return {Grade::kBroken, std::string("No program can be run: ") + error.what()};
  }
  return {Grade::kFine,
          "The preloaded libraries are in " + (install_prefix() / "lib").string() + "."};
}

Finding check_recordings() {
  try {
    const ArenaFile file(".probe", 0, sizeof(rcl::recording::Header));
    struct statvfs filesystem {};
    fstatvfs(file.fd(), &filesystem);
    const std::uint64_t mebibytes = filesystem.f_bavail * filesystem.f_frsize >> 20;
    const std::string place = fmt::format("Recordings go to {}, which has {} MiB free.",
                                          file.path().parent_path().string(), mebibytes);
    if (mebibytes >= 32) return {Grade::kFine, place};
    return {Grade::kLimited,
            fmt::format("{} Set {} to a roomier directory.", place, ArenaFile::kDirectoryVariable)};
  } catch (const Error& error) {
    return {Grade::kBroken, std::string("No recording can be made: ") + error.what()};
  }
}

Finding check_clock() {
  if (has_steady_ticks()) return {Grade::kFine, "The time-stamp counter runs at a constant rate."};
  return {Grade::kLimited,
          "The time-stamp counter may change its rate, which would distort times. Fix the CPU's "
          "frequency, or have the hypervisor expose an invariant counter."};
}

Finding check_counters() {
  const auto obstacle = counter_obstacle();
  const EventChoice choice = obstacle ? EventChoice{{}, *obstacle} : choose_event({});
  if (choice.event) {
    return {Grade::kFine, "Cache misses come from hardware counters, as " + *choice.event + "."};
  }
  return {Grade::kLimited, "Without hardware counters, cache misses are estimated from timing: " +
                               choice.obstacle + "."};
}

/// Tried on rclprof's own glibc, in a child, so that a refusal that kills harms nothing.
Finding check_glibc_locks() {
  const rcl::glibc::SlowPaths paths = rcl::glibc::find_slow_paths();
  const std::string lead =
      "glibc: its own locks are seen only where threads sleep long on them, because ";
  if (!paths)
    return {Grade::kLimited, lead + "its code is not as expected, or another tool has changed it."};
  const pid_t child = fork();
  if (child == 0) {
    rcl::arch::Branch same{};
    std::copy_n(paths.wait_entry, same.size(), same.begin());
    _exit(rcl::glibc::overwrite(paths.wait_entry, same) ? 0 : 1);
  }
  int status = 1;
  if (child > 0) waitpid(child, &status, 0);
  if (status == 0)
    return {Grade::kFine, "glibc: its slow paths can be redirected, so its own locks are seen."};
  return {Grade::kLimited, lead +
                               "code may not be made writable here. Profile outside the SELinux "
                               "policy, seccomp filter or MemoryDenyWriteExecute that forbids it."};
}

Finding check_hooks() {
  return {Grade::kFine,
          "futex, openmp, semaphore, condition, file: these ways of looking need only the "
          "preloaded library. `run --without` switches any way off."};
}

Finding check_sampling() {
  const int error = Sampler(0, std::chrono::seconds(1)).error();
  if (error == 0)
    return {Grade::kFine, "spinning: threads can be sampled, so hand-made spinlocks are seen."};
  return {Grade::kLimited,
          "spinning: hand-made spinlocks are seen only if they yield or sleep, because " +
              explain_sampling_error(error) + "."};
}

Finding check_scheduler() {
  if (scheduler_counts_of(getpid(), getpid()))
    return {Grade::kFine,
            "scheduler: the kernel says how long each thread runs and waits for a CPU."};
  return {Grade::kLimited,
          "scheduler: /proc has no schedstat for threads, so waiting for a CPU counts as unknown "
          "time. Use a kernel with CONFIG_SCHED_INFO."};
}

Finding check_cpus() {
  const cpu_set_t cpus = rcl::own_cpus();
  const int count = CPU_COUNT(&cpus);
  if (count < 2) {
    return {Grade::kLimited,
            "With 1 CPU there is none for an RCL server, and no cache misses can be estimated. "
            "Allow more CPUs."};
  }
  const std::uint32_t quota = own_cpu_quota();
  const int usable = rcl::usable_cpus(count, quota);
  const std::string lead =
      fmt::format("{} CPUs are available{}", count,
                  usable < count ? fmt::format(" under a quota of {:g}", quota / 1000.0) : "");
  if (usable < 2) {
    return {Grade::kLimited,
            lead + ", which leaves none for an RCL server. Raise the control group's CPU quota."};
  }
  const rcl::CpuLayout layout = own_cpu_layout();
  const int cores = layout.cores_in(cpus);
  if (cores < 2) {
    return {Grade::kLimited, lead +
                                 ", but they are one core, which an RCL server would share with "
                                 "its clients. Allow another core."};
  }
  const std::vector<int> wanted(rcl::kMaxServers, rcl::kAutoCpu);
  const rcl::Fitting fitting = rcl::fit_servers(wanted, cpus, layout, quota);
  return {Grade::kFine,
          fmt::format("{}{}, so a plan can have {} server{}. The first takes CPU {}.", lead,
                      cores < count ? fmt::format(" on {} cores", cores) : "", fitting.servers,
                      fitting.servers == 1 ? "" : "s", fitting.cpu[0])};
}

Finding check_filters() {
  namespace sandbox = rcl::sandbox;
  const sandbox::Uses lost = sandbox::uses_of(own_filters().forbidden);
  const std::string lead = "Programs inherit a seccomp filter here";
  if ((lost & sandbox::kStarting) != 0) {
    return {Grade::kBroken, lead +
                                " that forbids what rclprof needs to start in them, such as "
                                "madvise and a shared mmap. Run rclprof outside it."};
  }
  if (lost != 0) {
    const char* applied = (lost & sandbox::kAlgorithms) != 0   ? " and apply stays with glibc"
                          : (lost & sandbox::kDelegation) != 0 ? " and apply delegates nothing"
                                                               : "";
    return {Grade::kLimited, fmt::format("{} that would kill them for some of rclprof's system "
                                         "calls, so run may measure less{}.",
                                         lead, applied)};
  }
  return {Grade::kFine,
          fmt::format("{}, which is harmless to run and apply. To tell that to a library "
                      "that you preload by hand, set {}={:x}:0.",
                      lead, sandbox::kInheritedVariable, own_filters().count)};
}

Finding check_dispatch() {
  if (rcl::system_call(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF, 0, 0, 0) ==
      0) {
    return {Grade::kFine, "The kernel has syscall user dispatch, so sections can be delegated."};
  }
  return {Grade::kLimited,
          "The kernel refuses syscall user dispatch, so apply runs RCL locks in place. Use Linux "
          "5.11 or later, without a seccomp filter against it."};
}

Finding check_thread_pointer() {
  if (rcl::arch::can_write_thread_pointer()) {
    return {Grade::kFine,
            "FSGSBASE is available, so a server changes client without a system call."};
  }
  return {Grade::kLimited,
          "FSGSBASE is not available, so a server makes a system call whenever it changes client. "
          "Use Linux 5.9 or later, booted without nofsgsbase."};
}

void check_program(const std::filesystem::path& program, std::vector<Finding>& findings) {
  const std::string name = program.string();
  if (const auto obstacle = obstacle_in(program)) {
    findings.push_back({Grade::kBroken, *obstacle});
  } else if (!is_elf(program)) {
    findings.push_back(
        {Grade::kFine, name + " is a script. The programs that it starts are profiled."});
  } else {
    findings.push_back(
        {Grade::kFine, name + " is dynamically linked, so its locks can be intercepted."});
    if (!has_debug_information(program)) {
      findings.push_back({Grade::kLimited,
                          name + " holds no debug information, so locks may lack names and lines. "
                                 "Build it with -g, or install its debug package."});
    }
  }
  if (is_written_in_go(program)) {
    findings.push_back(
        {Grade::kLimited, name + " has Go code, whose locks park goroutines and will not be seen. "
                                 "Use Go's mutex profile for them."});
  }
}

}  // namespace

bool doctor(const std::optional<std::string>& program) {
  const auto path = program ? std::optional(find_program(*program)) : std::nullopt;
  rcl::sandbox::forbidden = own_filters().forbidden;  // so that no check is fatal
  std::vector<Finding> findings = {check_installation(), check_recordings(),    check_clock(),
                                   check_counters(),     check_glibc_locks(),   check_hooks(),
                                   check_sampling(),     check_scheduler(),     check_cpus(),
                                   check_dispatch(),     check_thread_pointer()};
  if (own_filters().count != 0) findings.push_back(check_filters());
  for (const auto& orphan : ArenaFile::orphans(kRecordingSuffix)) {
    findings.push_back({Grade::kLimited, "A killed rclprof left " + orphan.string() +
                                             " behind. Remove it, or run rclprof collect."});
  }
  if (path) check_program(*path, findings);

  bool usable = true;
  for (const auto& [grade, text] : findings) {
    const char* lead = grade == Grade::kFine      ? "ok       "
                       : grade == Grade::kLimited ? "limited  "
                                                  : "PROBLEM  ";
    fmt::print("{}", wrap(printable(text), lead, "         "));
    usable = usable && grade != Grade::kBroken;
  }
  return usable;
}

}  // namespace rclprof

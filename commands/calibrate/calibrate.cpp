#include "commands/calibrate/calibrate.hpp"

#include <fmt/core.h>
#include <gnu/libc-version.h>
#include <sys/utsname.h>

#include <fstream>

#include "commands/calibrate/conclusions.hpp"
#include "commands/calibrate/distances.hpp"
#include "commands/calibrate/probe.hpp"
#include "commands/calibrate/sanl.hpp"
#include "commands/calibrate/summary.hpp"
#include "launcher/hardware.hpp"
#include "runtime/plan/choice.hpp"
#include "runtime/server/cpus.hpp"
#include "support/cpu_quota.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"
#include "support/terminal/layout.hpp"
#include "support/terminal/progress.hpp"
#include "support/text/shell.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;
using namespace calibration;

Settings joined(Settings first, const Settings& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// The algorithms take turns, so that a change in the machine's mood falls on all alike.
void sweep_all(Probe& probe, const Schedule& schedule) {
  Progress progress("1/3 sweeping the delay", schedule.runs * rcl::kMutexAlgorithmNames.size());
  for (int run = 0; run < schedule.runs; ++run) {
    for (const char* name : rcl::kMutexAlgorithmNames) {
      using rcl::algorithms::Family;
      const Family family = describe(rcl::parse_algorithm(name)).family;
      const bool tried = family == Family::kPosix || family == Family::kInPlace;
      probe.time(name, joined(schedule.sweep, tried ? schedule.trials : Settings()));
      probe.sample_costs();
      progress.step();
    }
  }
}

/// The thresholds rest on these three, so they run the sweep twice as often, and many lines too.
/// Profiles come in between, so that shares and speeds are of the machine in the same states.
void compare_finalists(Probe& probe, const Schedule& schedule, const std::string& replacement) {
  const std::vector<std::string> names = {"posix", replacement, "rcl"};
  Settings costs = {schedule.alone};
  if (schedule.saturated != schedule.alone) costs.push_back(schedule.saturated);
  const Settings profiled = joined(schedule.sweep, schedule.locality);
  Progress progress("2/3 comparing posix, " + replacement + " and rcl", 5 * schedule.runs);
  for (int run = 0; run < schedule.runs; ++run) {
    for (const Settings& settings : {schedule.sweep, schedule.locality, schedule.sweep, costs}) {
      for (const std::string& name : names) probe.time(name, settings);
      probe.sample_costs();
      progress.step();
    }
    for (const Setting& setting : profiled) probe.profile(setting);
    progress.step();
  }
}

std::string cpu_model() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    const std::size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) return line.substr(colon + 2);
  }
  return "an unknown processor";
}

void label(Machine& machine, bool quick) {
  utsname system{};
  uname(&system);
  const std::time_t now = std::time(nullptr);
  std::tm utc{};
  char date[32] = "";
  std::strftime(date, sizeof(date), "%FT%TZ", gmtime_r(&now, &utc));

  Machine::Calibration calibration = machine.calibration.value_or(Machine::Calibration());
  calibration.measured_at = date;
  calibration.host = printable(system.nodename);
  calibration.cpu = printable(cpu_model());
  calibration.system =
      printable(fmt::format("Linux {}, glibc {}", +system.release, gnu_get_libc_version()));
  calibration.quick = quick;
  machine.name = "local";
  machine.description = fmt::format("{} CPU{} of {}", machine.threads,
                                    machine.threads == 1 ? "" : "s", calibration.cpu);
  machine.source = fmt::format("rclprof calibrate{}, {:.10}", quick ? " --quick" : "", +date);
  machine.calibration = calibration;
}

/// Returns the summary.
std::string measure(Machine& machine, int cpus, bool quick) {
  const Layout layout = find_layout();
  const Schedule schedule(cpus, quick);
  Measurements measured{.cpus = cpus, .distances = layout.distances};
  Supervisor supervisor;
  Probe probe(supervisor, schedule, measured);
  say(fmt::format("calibrating on {} CPUs, for about {}. Leave the machine idle.", cpus,
                  quick ? "25 seconds" : "90 seconds"));
  sweep_all(probe, schedule);
  const rcl::Algorithm replacement = choose_replacement(measured, schedule);
  // The runs that made it the best of many flatter it, and would show a crossover in mere noise.
  for (const char* name : {"posix", name_of(replacement), "rcl"}) measured.pace.erase(name);
  compare_finalists(probe, schedule, name_of(replacement));
  const SanlTrial sanl(schedule, layout.numa_nodes);
  Progress progress("3/3 finding SANL's parameters", schedule.runs * sanl.choices().size());
  for (int run = 0; run < schedule.runs; ++run) {
    for (const std::string& choice : sanl.choices()) {
      probe.time(choice, sanl.settings());
      progress.step();
    }
  }
  machine = conclude(measured, schedule, replacement);
  machine.sanl = sanl.conclude(measured);
  machine.topology = layout.synthetic;
  label(machine, quick);
  return format_summary(machine, measured, schedule);
}

/// Measurements on more CPUs than a quota pays for would be throttled. So this process gives up the
/// others, slow cores and second hardware threads first. Returns those that it keeps.
cpu_set_t narrow_to_quota() {
  const cpu_set_t allowed = rcl::own_cpus();
  const std::uint32_t quota = own_cpu_quota();
  const int usable = rcl::usable_cpus(CPU_COUNT(&allowed), quota);
  if (usable == CPU_COUNT(&allowed)) return allowed;
  const rcl::CpuLayout layout = own_cpu_layout();
  cpu_set_t kept{};
  for (cpu_set_t fresh{}; CPU_COUNT(&kept) < usable;) {
    if (CPU_COUNT(&fresh) == 0) fresh = rcl::cpus_without(allowed, kept);
    const int cpu = rcl::best_cpu(fresh, layout);
    CPU_SET(cpu, &kept);
    fresh = rcl::cpus_without(fresh, layout.core_with(cpu, allowed));
  }
  if (sched_setaffinity(0, sizeof(kept), &kept) != 0) return allowed;
  say(fmt::format("the control group's quota is {:g} of these {} CPUs, so only {} used.",
                  quota / 1000.0, CPU_COUNT(&allowed),
                  usable == 1 ? "1 is" : std::to_string(usable) + " are"));
  return kept;
}

fs::path choose_output(const CalibrateRequest& request) {
  if (request.output) {
    require_writable(*request.output, FileKind::kMachine);
    return *request.output;
  }
  const std::optional<fs::path> own = user_machine_file();
  if (!own) throw Error("neither HOME nor XDG_CONFIG_HOME is set. Name a file with -o.");
  // Its directories are made only once there is something to put there.
  fs::path missing = *own;
  for (std::error_code ignored; !fs::exists(missing.parent_path(), ignored);) {
    missing = missing.parent_path();
  }
  require_writable(missing, FileKind::kMachine);
  return *own;
}

}  // namespace

void calibrate(const CalibrateRequest& request) {
  const fs::path output = choose_output(request);
  const cpu_set_t cpus = narrow_to_quota();
  Machine machine{
      .lower_percent = kNever, .upper_percent = kNever, .locality = Machine::Locality()};
  std::string summary;
  if (CPU_COUNT(&cpus) > 1) {
    summary = measure(machine, CPU_COUNT(&cpus), request.quick);
  } else {
    label(machine, request.quick);
    summary = wrap(
        "Only one CPU is available. No lock passes between CPUs and none is left for a server, so "
        "nothing was measured and every threshold is \"never\". If the machine has more, calibrate "
        "outside taskset, the cpuset or the quota.");
  }
  if (!request.output) fs::create_directories(output.parent_path());
  write_keeping_earlier(output, format_machine(machine));
  std::vector<std::string> next = {"rclprof", "report"};
  if (request.output)
    next.insert(next.end(), {"--machine", output.has_parent_path() ? output : "." / output});
  summary += "\n" + wrap("Wrote " + printable(output.string()) +
                         (request.output ? "." : ", which is now the default for reports."));
  std::fputs((summary + shell_lines("Next:", {next})).c_str(), stdout);
}

}  // namespace rclprof

#include "commands/calibrate/probe.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <sstream>
#include <thread>

#include "analyzer/advice/verdict.hpp"
#include "commands/calibrate/distances.hpp"
#include "in_target/system/clock.hpp"
#include "profiler/run/cpu_costs.hpp"
#include "profiler/store/store.hpp"
#include "runtime/plan/choice.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"
#include "thresholds/bench/bench.hpp"

namespace rclprof::calibration {
namespace {

constexpr double kPatienceSeconds = 60;

/// An algorithm's own failure, as against the user's interruption.
class Failure : public Error {
 public:
  using Error::Error;
};

/// `count` settings whose delays rise in even ratios.
void add_delays(Settings& settings, Setting first, double last, int count) {
  for (int i = 0; i < count; ++i) {
    const double delay = first.delay_ticks * std::pow(last / first.delay_ticks, i / (count - 1.0));
    settings.push_back({first.threads, first.lines, static_cast<int>(std::lround(delay))});
  }
}

double measure_ticks_per_ns() {
  const auto rate = [] {
    const Clock::time_point start = Clock::now();
    const rcl::Ticks ticks = rcl::fenced_ticks();
    std::this_thread::sleep_for(std::chrono::milliseconds(3));
    const auto passed = static_cast<double>(rcl::fenced_ticks() - ticks);
    return passed / (1e9 * seconds_since(start));
  };
  return median({rate(), rate(), rate()});
}

/// A run in which no section ended counts as if one had.
double pace_of(double per_second, int milliseconds) {
  return std::min(1e9 / per_second, 1e6 * milliseconds);
}

void finish(Job& job) {
  const std::optional<int> status = job.wait(after(kPatienceSeconds));
  if (!status) throw Failure("the microbenchmark did not end.");
  if (*status != 0) {
    throw Failure(
        fmt::format("the microbenchmark ended with status {}: {}", *status, job.last_words()));
  }
}

}  // namespace

Schedule::Schedule(int cpus, bool quick)
    : runs(quick ? 3 : 5),
      run_ms(quick ? 8 : 14),
      profile_ms(quick ? 40 : 60),
      alone{1, 1, 0},
      saturated{std::max(cpus - 1, 1), 1, 0} {
  // A lock saturates once the delay is less than the other threads' sections take.
  for (const int lines : {1, 5})
    add_delays(sweep, {cpus, lines, 100}, 6400.0 * cpus, quick ? 7 : 10);
  for (const int lines : quick ? std::vector{32, 128} : std::vector{16, 48, 128, 320}) {
    add_delays(locality, {cpus, lines, 4 * lines}, 130.0 * lines * cpus, quick ? 5 : 6);
  }
  add_delays(trials, {cpus, 40, 1000}, 2000.0 * cpus, 2);
  add_delays(trials, {cpus + std::min(3 * cpus, 64), 5, 400}, 1000.0 * cpus, 2);
}

Probe::Probe(Supervisor& supervisor, const Schedule& schedule, Measurements& measured)
    : supervisor_(supervisor), schedule_(schedule), measured_(measured) {
  measured.ticks_per_ns = measure_ticks_per_ns();
}

std::vector<std::string> Probe::command(const Settings& settings, int milliseconds) const {
  std::vector<std::string> words = {install_prefix() / "libexec/rclprof/microbenchmark",
                                    std::to_string(milliseconds)};
  for (const Setting& at : settings) {
    words.push_back(fmt::format("{},{},{}", at.threads, at.lines, at.delay_ticks));
  }
  return words;
}

Runs Probe::time_program(const std::string& algorithm, const Settings& settings) {
  const std::vector<std::string> bare = command(settings, schedule_.run_ms);
  const bool posix = algorithm == "posix";
  Job job(supervisor_, posix ? bare : Supervisor::rclprof({"apply", "--all", algorithm}, bare),
          Job::kErrorsAndOutput);
  finish(job);
  // Such as that nothing can be delegated here. The figures would not be the algorithm's.
  if (const std::optional<std::string> notice = job.notice()) throw Failure(*notice);
  std::istringstream printed(job.output());
  Runs paces;
  for (const Setting& setting : settings) {
    double per_second = 0;
    double cpus = 0;
    if (!(printed >> per_second >> cpus)) {
      throw Failure("the microbenchmark printed: " + job.last_words());
    }
    paces.push_back(pace_of(per_second, schedule_.run_ms));
    if (posix && setting == schedule_.sweep.back()) {
      measured_.cpu_shares.push_back(cpus / setting.threads);
    }
  }
  return paces;
}

Runs Probe::time_library(const std::string& algorithm, const Settings& settings) {
  Runs paces;
  for (const Setting& setting : settings) {
    supervisor_.pause();
    const bench::Result result =
        bench::run({.algorithm = algorithm,
                    .threads = setting.threads,
                    .delay_ticks = setting.delay_ticks,
                    .lines = setting.lines,
                    .duration = std::chrono::milliseconds(schedule_.run_ms),
                    .uneven = true});
    paces.push_back(pace_of(result.per_second(), schedule_.run_ms));
  }
  return paces;
}

void Probe::time(const std::string& algorithm, const Settings& settings) {
  if (std::ranges::find(dropped_, algorithm) != dropped_.end()) return;
  try {
    const Runs paces = rcl::can_be_applied(rcl::parse_choice(algorithm).algorithm)
                           ? time_program(algorithm, settings)
                           : time_library(algorithm, settings);
    for (std::size_t i = 0; i < paces.size(); ++i) {
      measured_.pace[algorithm][settings[i]].push_back(paces[i]);
    }
  } catch (const Failure& failure) {
    if (algorithm == "posix") throw;
    measured_.warnings.push_back(algorithm + " was left out: " + failure.what());
    measured_.pace.erase(algorithm);
    dropped_.push_back(algorithm);
  }
}

void Probe::profile(const Setting& setting) {
  const std::filesystem::path file = supervisor_.scratch() / "profile.db";
  Job job(supervisor_,
          Supervisor::rclprof({"run", "-o", file}, command({setting}, schedule_.profile_ms)),
          Job::kErrors);
  finish(job);
  const Profile profile = load_profile(file);
  std::filesystem::remove(file);
  const Lock* busiest = nullptr;
  LockMetrics metrics;
  for (const Lock& lock : profile.locks) {
    const LockMetrics own = measure_lock(lock, profile.duration_ns);
    if (own.totals.acquisitions <= metrics.totals.acquisitions) continue;
    busiest = &lock;
    metrics = own;
  }
  if (busiest == nullptr) {
    throw Error("the profiler saw no lock in the microbenchmark. Try: rclprof doctor");
  }
  if (metrics.cs_percent) measured_.percent[setting].push_back(*metrics.cs_percent);
  if (const auto misses = mean_misses(*busiest, metrics.totals)) {
    measured_.misses[setting].push_back(*misses);
  }
}

void Probe::sample_costs() {
  supervisor_.pause();
  measured_.pair_ns.push_back(measure_pair_ns());
  for (Measurements::Distance& distance : measured_.distances) {
    if (const auto ns = measure_transfer_ns(measured_.ticks_per_ns, distance.pair)) {
      distance.transfer_ns.push_back(*ns);
    }
    if (const auto ns = measure_wake_ns(distance.pair)) distance.wake_ns.push_back(*ns);
  }
}

}  // namespace rclprof::calibration

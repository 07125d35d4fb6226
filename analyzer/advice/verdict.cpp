#include "analyzer/advice/verdict.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "analyzer/model/lock_model.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr double kBlockingSections = 0.05;
constexpr double kBlockingTime = 0.25;
constexpr double kContendedPercent = 1;
constexpr std::uint64_t kHandful = 10;
constexpr std::uint64_t kEnoughToModel = 1000;
constexpr std::uint64_t kBriefNs = 10'000'000;
constexpr double kParallelLoad = 1.2;  // one server's worth, and a margin for sampling
constexpr double kParallelWaitPercent = 10;
constexpr double kWorthSavingPercent = 20;
constexpr double kWorthAServer = 1.2;

/// What the rules ask about one lock whose share of time is known.
struct Facts {
  const Lock& lock;
  const LockMetrics& metrics;
  const Machine& machine;
  double percent;
  const Pressure* projected;  // or null
  std::uint64_t peak_threads;

  bool above_lower() const { return percent >= machine.lower_percent; }
  bool above_upper() const { return percent >= machine.upper_percent; }
  bool many_misses() const {
    const std::optional<double> misses =
        calibrated() ? mean_misses(lock, metrics.totals) : lock.misses_per_cs;
    return machine.locality && std::ranges::any_of(machine.locality->steps, [&](const auto& step) {
             return misses >= step.misses_per_cs && percent >= step.floor_percent;
           });
  }
  /// The thresholds were measured as the profile was, so its details can be held against them.
  bool calibrated() const { return machine.calibration && projected == nullptr; }
  /// With more threads than CPUs, waiting shows the scheduler rather than the lock, which may well
  /// stay on one CPU. Another algorithm could then save only the share of the run that goes on
  /// waking waiters and moving data. Absent with enough CPUs.
  std::optional<double> handover_percent() const {
    const double users = real(std::min(metrics.users, peak_threads));
    if (!calibrated() || !machine.costs || users <= machine.threads) return std::nullopt;
    const double lines = 1 + lock.misses_per_cs.value_or(kAssumedLines);
    const Totals& totals = metrics.totals;
    const double moves =
        real(lock.misses_source == "papi" ? totals.acquisitions : lock.cpu_changes);
    const double lost_ns = real(totals.contended) * mean_wake_ns(*machine.costs, users) +
                           moves * lines * mean_transfer_ns(*machine.costs, users);
    return lost_ns * users * percent / std::max(real(totals.cs_ns), 1.0);
  }
  double wait_percent() const {
    if (projected != nullptr) return projected->wait_percent;
    return percent_of(metrics.totals.wait_ns, metrics.totals.cs_ns).value_or(0);
  }
  /// By count or by time: an unfair lock makes few threads wait, but for long. Failed tries do
  /// not count, since they go round any algorithm.
  bool contended() const {
    if (projected != nullptr) return wait_percent() >= kContendedPercent;
    const Totals& totals = metrics.totals;
    const auto waited = percent_of(totals.contended, totals.acquisitions);
    return waited.value_or(0) >= kContendedPercent || wait_percent() >= kContendedPercent;
  }
  /// Its instances work side by side, which one server would undo.
  bool parallel() const {
    const double load = projected != nullptr ? projected->load : metrics.load;
    return lock.instance_count > 1 && load > kParallelLoad && wait_percent() < kParallelWaitPercent;
  }
  /// What another in-place algorithm is worth, for a lock that no server should take.
  Verdict in_place() const {
    return above_lower() && contended() ? Verdict::kReplace : Verdict::kKeep;
  }
};

/// How the lock stands against the thresholds, as a sentence without its full stop.
std::string standing(const Facts& facts) {
  const Machine& machine = facts.machine;
  const std::string share =
      facts.projected == nullptr
          ? "Its sections take " + percent_text(facts.percent) + " of thread time,"
          : fmt::format("With {} its sections would take {} of thread time (modelled),",
                        count_of(facts.projected->threads, "thread"), percent_text(facts.percent));
  if (facts.above_upper()) {
    return fmt::format("{} above the upper threshold ({:g}%)", share, machine.upper_percent);
  }
  if (machine.lower_percent == kNever) {
    return share + " and on this machine contention alone never makes another algorithm win";
  }
  if (facts.above_lower() && machine.estimated)
    return fmt::format("{} above the threshold ({:g}%)", share, machine.lower_percent);
  if (facts.above_lower() && machine.upper_percent == kNever) {
    return fmt::format("{} above the lower threshold ({:g}%), and this machine has no upper one",
                       share, machine.lower_percent);
  }
  if (facts.above_lower()) {
    return fmt::format("{} between the lower threshold ({:g}%) and the upper ({:g}%)", share,
                       machine.lower_percent, machine.upper_percent);
  }
  return fmt::format("{} under the lower threshold ({:g}%)", share, machine.lower_percent);
}

std::string blocking_sentence(const Lock& lock) {
  const auto share = [](std::optional<double> value, const char* of) {
    return value ? fmt::format("{:.0f}% of {}", 100 * std::clamp(*value, 0.0, 1.0), of) : "";
  };
  const std::string sections = share(lock.blocking_sections, "sections");
  const std::string time = share(lock.blocking_time, "hold time");
  return fmt::format("Its holder blocks ({}{}{}), which would stall an RCL server.", sections,
                     sections.empty() || time.empty() ? "" : ", ", time);
}

/// Why a high share is no ground for a change, as the end of a sentence.
std::optional<std::string> lack_of_evidence(const Facts& facts) {
  const Totals& totals = facts.metrics.totals;
  if (totals.acquisitions < kHandful || totals.acquisitions / 2 < facts.peak_threads) {
    return fmt::format("it was taken only {}, too few for the algorithm to matter.",
                       count_of(totals.acquisitions, "time"));
  }
  const bool plainly_hot = facts.above_upper() && totals.contended >= kHandful;
  const bool modelled = facts.projected != nullptr && totals.acquisitions >= kEnoughToModel;
  if (totals.cs_ns < kBriefNs && !plainly_hot && !modelled) {
    return fmt::format("that is only {} in all, too little to judge. Profile a longer run.",
                       duration_text(totals.cs_ns));
  }
  return std::nullopt;
}

struct Ruling {
  Verdict verdict;
  std::string sequel;  // to standing()
};

/// For a contended lock that a server could take.
Ruling rule_by_model(std::optional<double> gain) {
  if (!gain) return {Verdict::kReplace, ", and it is contended. No core can be spared for RCL."};
  const std::string speed =
      fmt::format("{:.1f}x the speed of the best in-place lock (modelled)", *gain);
  if (*gain < kWorthAServer)
    return {Verdict::kReplace, ", and it is contended. RCL would have only " + speed + "."};
  return {Verdict::kRcl, ". With its data kept on a server's core, RCL should have " + speed + "."};
}

/// For a shared lock that reaches the lower threshold or the locality rule. The first rule wins.
Ruling rule_on(const Facts& facts, const ServerGain& server_gain) {
  const Lock& lock = facts.lock;
  const std::string blocking = blocks(lock).value_or(false) ? " " + blocking_sentence(lock) : "";
  if (const auto lack = lack_of_evidence(facts)) {
    return {Verdict::kKeep, ", but " + *lack + blocking};
  }
  if (!replaceable(lock)) {
    const std::string sort =
        lock.exemption ? *lock.exemption + " " + lock.kind : lock.kind + " lock";
    return {Verdict::kKeep,
            ". It is hot, but `rclprof apply` cannot change a " + printable(sort) + "." + blocking};
  }
  if (const auto share = facts.handover_percent(); share && *share < kWorthSavingPercent) {
    return {Verdict::kKeep,
            fmt::format(
                ", but its threads outnumber the CPUs, and passing it on takes only about {:.0f}% "
                "of the run (modelled): another algorithm has too little to save.{}",
                *share, blocking)};
  }
  if (!blocking.empty()) {
    const bool replace = facts.in_place() == Verdict::kReplace;
    return {facts.in_place(),
            "." + blocking + (replace ? " A replacement must let its waiters sleep." : "")};
  }
  if (!facts.contended() && (!facts.many_misses() || facts.parallel())) {
    return {Verdict::kKeep,
            fmt::format(", but {} hardly ever contended, so no other algorithm would gain.",
                        lock.instance_count > 1
                            ? "its " + count_of(lock.instance_count, "instance") + " are"
                            : "it is")};
  }
  if (facts.parallel()) {
    return {facts.in_place(),
            fmt::format(", but its {} mostly work in parallel, which one RCL server would undo.",
                        count_of(lock.instance_count, "instance"))};
  }
  if (facts.machine.estimated && server_gain) return rule_by_model(server_gain());
  if (facts.above_upper() && facts.contended()) {
    return {Verdict::kRcl, ", where these thresholds favour RCL."};
  }
  if (facts.many_misses()) {
    return {Verdict::kRcl,
            fmt::format(", {} a section has {} cache misses, which RCL's locality can remove.",
                        facts.above_lower() ? "and" : "but", misses_text(lock))};
  }
  return {Verdict::kReplace,
          ", and it is contended, so these thresholds favour another in-place algorithm."};
}

}  // namespace

const char* name_of(Verdict verdict) {
  return verdict == Verdict::kRcl ? "rcl" : verdict == Verdict::kReplace ? "replace" : "keep";
}

rcl::Algorithm algorithm_for(Verdict verdict, const Lock& lock, const Machine& machine) {
  if (verdict == Verdict::kRcl) return rcl::Algorithm::kRcl;
  if (verdict == Verdict::kKeep) return rcl::Algorithm::kPosix;
  // The machine's choice may spin, which a sleeping holder would make ruinous.
  const bool may_spin = machine.replacement != rcl::Algorithm::kLoiter;
  return may_spin && blocks(lock).value_or(false) ? rcl::Algorithm::kMcscr : machine.replacement;
}

std::optional<double> mean_misses(const Lock& lock, const Totals& totals) {
  if (!lock.misses_per_cs || lock.misses_source != "timing") return lock.misses_per_cs;
  const double moved = percent_of(lock.cpu_changes, totals.acquisitions).value_or(0) / 100;
  return *lock.misses_per_cs * std::min(moved, 1.0);
}

std::optional<bool> blocks(const Lock& lock) {
  if (!lock.blocking_sections && !lock.blocking_time) return std::nullopt;
  return lock.blocking_sections.value_or(0) >= kBlockingSections ||
         lock.blocking_time.value_or(0) >= kBlockingTime;
}

Advice advise(const Lock& lock, const LockMetrics& metrics, const Machine& machine,
              std::uint64_t peak_threads, const Pressure* projected,
              const ServerGain& server_gain) {
  if (!metrics.cs_percent) return {.reason = "Its share of thread time is unknown."};
  const Facts facts{lock,      metrics,
                    machine,   projected != nullptr ? projected->cs_percent : *metrics.cs_percent,
                    projected, peak_threads};
  const bool hot = facts.above_lower() || facts.many_misses();
  if (!(projected != nullptr ? projected->shared : lock.shared)) {
    return {
        .hot = hot,
        .reason = fmt::format("Only one thread uses {}, so nobody waits, however long it is held.",
                              lock.instance_count > 1 ? "each of its instances" : "it")};
  }
  if (!hot) return {.reason = standing(facts) + "."};
  const Ruling ruling = rule_on(facts, server_gain);
  return {.verdict = ruling.verdict, .hot = true, .reason = standing(facts) + ruling.sequel};
}

}  // namespace rclprof

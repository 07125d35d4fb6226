#include "analyzer/advice/cures.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "analyzer/findings/hidden_locks.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using rcl::Algorithm;
using rcl::GlibcLock;

/// Of its threads' time. Waits are only a part of what contention costs, and a library may spread
/// the cost of reading over many locks.
constexpr double kLeastWaitingPercent = 5;
constexpr double kLeastReadingPercent = 0.5;
/// With more writes a bias seldom lasts, and BRAVO gains only where it spares much waiting.
constexpr double kMostWritesPercent = 2;
constexpr double kLeastWaitingWithWritesPercent = 15;
/// Without a bias, BRAVO adds about 6 ns to a section, even when its guard has stepped down. That
/// is all it does while a busy machine runs the threads in turns. So beyond these few writes, a
/// thread must have that much else to do.
constexpr double kFewWritesPercent = 0.02;
constexpr double kLeastWorkWithWritesNs = 200;  // as profiled, so with its cache misses
/// Threads for each CPU, beyond which they are a crowd.
constexpr double kCrowd = 1.5;
/// Fewer waits than this are long ones, which no algorithm shortens. A spinlock's still burn a CPU.
constexpr std::uint64_t kLeastWaits = 100;
constexpr double kLongestShortSectionNs = 3000;

Advice cure_with(Algorithm algorithm, std::string reason) {
  return {
      .verdict = Verdict::kReplace, .hot = true, .reason = std::move(reason), .cure = algorithm};
}

class CureRules {
 public:
  CureRules(const Assessment& assessment, const Analysis& analysis)
      : lock_(*assessment.lock),
        totals_(assessment.metrics.totals),
        loss_(assessment.loss),
        finding_(analysis.findings.about(lock_)),
        users_ns_(users_time_ns(lock_, analysis.profile, analysis.thread_time)),
        cpus_ns_(analysis.profile.duration_ns *
                 static_cast<std::uint64_t>(std::max(analysis.profile.cpus, 1))) {}

  Advice for_rwlock() const {
    if (finding_ != nullptr && finding_->cause == Cause::kStarvedWriter) {
      return cure_with(Algorithm::kPhaseFair,
                       "Readers keep a writer out, and phase-fair has the two sides take turns.");
    }
    if (write_percent() > kFewWritesPercent && work_ns() < kLeastWorkWithWritesNs &&
        finding_ != nullptr) {
      return {
          .hot = true,
          .reason =
              cost_clause() +
              ". But it is written, and taken so often that bravo would cost more than glibc's "
              "lock whenever threads do not run side by side. `rclprof tune` can tell if it pays."};
    }
    if (is_noticeable({.reading_ns = loss_.reading_ns}, std::min(users_ns_, cpus_ns_),
                      kLeastReadingPercent) &&
        loss_.reading_ns >= loss_.wait_ns && write_percent() <= kMostWritesPercent) {
      return cure_with(Algorithm::kBravo, cost_clause() +
                                              ", mostly as readers write to the lock, "
                                              "which under bravo they do not.");
    }
    if (!costs({.wait_ns = loss_.wait_ns}, kLeastWaitingWithWritesPercent)) return too_cheap();
    if (totals_.contended < kLeastWaits ||
        per(totals_.hold_ns, totals_.acquisitions) > kLongestShortSectionNs)
      return {.hot = true,
              .reason = cost_clause() + ", but behind long sections, which no algorithm shortens."};
    if (real(users_ns_) > kCrowd * real(cpus_ns_)) {
      return {.hot = true,
              .reason = cost_clause() +
                        ". But with more threads than CPUs, its waiters sleep and let the rest run "
                        "undisturbed, which bravo may not better. `rclprof tune` can tell."};
    }
    return cure_with(Algorithm::kBravo, cost_clause() +
                                            ". Its sections are short, and bravo's "
                                            "waiters try for a moment, or stand aside.");
  }

  Advice for_spinlock() const {
    if (!is_contended()) return too_cheap();
    return cure_with(Algorithm::kPark, cost_clause() +
                                           ", and under park its waiters leave their "
                                           "CPUs to the holder.");
  }

  Advice for_glibc_lock() const {
    Advice advice =
        !is_contended() ? too_cheap()
        : totals_.contended < kLeastWaits
            ? Advice{.reason =
                         cost_clause() + ", but in a few long waits, which no algorithm shortens."}
            : cure_with(Algorithm::kRestrict, cost_clause() +
                                                  ", and under restrict threads that "
                                                  "keep meeting there take turns.");
    advice.reason.append(" ").append(precision_sentence(lock_, totals_));
    return advice;
  }

 private:
  bool costs(const Loss& loss, double percent) const {
    return is_noticeable(loss, users_ns_, percent);
  }

  double write_percent() const {
    Totals writers;
    for (const Usage& usage : lock_.usage) {
      if (!usage.reader) writers.add(usage);
    }
    return percent_of(writers.acquisitions, totals_.acquisitions).value_or(0);
  }

  /// A thread's time on a CPU for each section, in it and after it, without the lock's own calls.
  double work_ns() const {
    const double running = std::min(per(cpus_ns_, users_ns_), 1.0);
    const std::uint64_t outside_ns = users_ns_ - std::min(totals_.cs_ns, users_ns_);
    return running * per(saturating_add(outside_ns, totals_.hold_ns), totals_.acquisitions);
  }

  /// Try-locks go round any algorithm.
  bool is_contended() const {
    return costs({.wait_ns = loss_.wait_ns, .handover_ns = loss_.handover_ns},
                 kLeastWaitingPercent);
  }

  std::string cost_clause() const {
    return fmt::format("It costs {} of its threads' time",
                       percent_text(percent_of(std::min(loss_.total_ns(), users_ns_), users_ns_)));
  }

  Advice too_cheap() const {
    return {.reason = cost_clause() + ", and another algorithm could save too little of that."};
  }

  const Lock& lock_;
  const Totals& totals_;
  const Loss& loss_;
  const Finding* finding_;  // or null
  std::uint64_t users_ns_;
  std::uint64_t cpus_ns_;  // all that the CPUs could have given
};

}  // namespace

std::optional<rcl::LockKind> kind_in_plans(const Lock& lock) {
  if (lock.kind == "mutex") return rcl::LockKind::kMutex;
  if (lock.kind == "rwlock") return rcl::LockKind::kRwlock;
  if (lock.kind == "spinlock") return rcl::LockKind::kSpinlock;
  return lock.kind == "glibc" ? std::optional(rcl::LockKind::kGlibc) : std::nullopt;
}

// The names are those of profiler/collector/hidden_names.cpp.
std::vector<GlibcLock> glibc_locks_of(const Lock& lock, const Profile& profile) {
  const auto is = [&](const char* name) { return lock.name.starts_with(name); };
  if (is("glibc's malloc arena lock")) return {GlibcLock::kMalloc};
  if (is("glibc's random-number lock")) return {GlibcLock::kRand};
  if (is("glibc's time-zone lock")) return {GlibcLock::kTime};
  if (is("glibc's stdio lock")) return {GlibcLock::kStdio};
  // These two are a mutex and a reader-writer lock.
  if (is("the dynamic loader's lock") || is("glibc's locale lock")) return {};
  if (!is("glibc's regex lock")) return {GlibcLock::kOther};
  // The runtime knows this one by its caller, which may also be re_search or its like.
  const auto calls_regexec = [&](const WeightedStack& waiter) {
    return std::ranges::any_of(waiter.stack, [&](std::uint32_t frame) {
      return profile.frames[frame].function.value_or("").find("regexec") != std::string::npos;
    });
  };
  if (std::ranges::all_of(lock.waiters, calls_regexec)) return {GlibcLock::kRegex};
  return {GlibcLock::kRegex, GlibcLock::kOther};
}

std::optional<std::string> obstacle_to_plans(const Lock& lock, const Profile& profile) {
  const std::optional<rcl::LockKind> kind = kind_in_plans(lock);
  if (!kind || (kind == rcl::LockKind::kGlibc && glibc_locks_of(lock, profile).empty()))
    return "`rclprof apply` cannot change a lock of this kind";
  if (lock.exemption) {
    return fmt::format("`rclprof apply` cannot change a {} {}", printable(*lock.exemption),
                       printable(lock.kind));
  }
  if (kind == rcl::LockKind::kSpinlock && lock.origin != "init")
    return "`rclprof apply` cannot change a spinlock that pthread_spin_init did not make";
  return std::nullopt;
}

Advice advise_cure(const Assessment& assessment, const Analysis& analysis) {
  const CureRules rules(assessment, analysis);
  const std::optional<rcl::LockKind> kind = kind_in_plans(*assessment.lock);
  return kind == rcl::LockKind::kRwlock     ? rules.for_rwlock()
         : kind == rcl::LockKind::kSpinlock ? rules.for_spinlock()
                                            : rules.for_glibc_lock();
}

}  // namespace rclprof

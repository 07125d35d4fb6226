#include "analyzer/findings/contention.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "analyzer/findings/diagnosis.hpp"
#include "analyzer/findings/known_locks.hpp"
#include "analyzer/wording/wording.hpp"

namespace rclprof {
namespace {

constexpr std::uint64_t kLongStarvationNs = 250'000'000;
constexpr double kManyMisses = 4;
constexpr double kSkewedInstances = 0.8;

std::string span_text(double ns) {
  return duration_text(static_cast<std::uint64_t>(std::min(ns, 1e19)));
}

class Explanation {
 public:
  Explanation(const LockCost& cost, const Profile& profile)
      : profile_(profile),
        lock_(*cost.lock),
        totals_(cost.metrics->totals),
        hold_known_(cost.metrics->hold_known),
        diagnosis_(diagnose(cost, profile)),
        holder_(code_name(diagnosis_.holder.frame)),
        waiter_(code_name(diagnosis_.waiter.frame)),
        finding_{.cause = diagnosis_.cause, .lock = cost.lock, .loss = cost.loss} {}

  Finding finish(const ThreadTime& time, std::uint64_t users_ns) && {
    add_sites();
    const KnownLock* known = finding_.stack != nullptr
                                 ? recognise_lock(lock_, *finding_.stack, finding_.cause, profile_)
                                 : nullptr;
    const bool renamed = known != nullptr && !known->name.empty();
    finding_.summary = summary(
        renamed ? known->name : lock_title(lock_),
        cost_text(finding_.loss.estimated_ns() > finding_.loss.total_ns() / 10 ? "about " : "",
                  finding_.loss, time, users_ns));
    explain();
    if (known != nullptr) finding_.remedy = known->remedy;
    const double hottest = diagnosis_.hottest_instance.value_or(0);
    if (hottest >= kSkewedInstances) {
      finding_.detail += fmt::format(" One of its {} has {:.0f}% of the waiting.",
                                     count_of(lock_.instance_count, "instance"), 100 * hottest);
    }
    return std::move(finding_);
  }

 private:
  using Role = Finding::Site::Role;

  void add_site(Role role, const char* lead, const Stack* stack) {
    if (stack == nullptr || stack->empty()) return;
    finding_.sites.push_back(site_at(role, lead, *stack, profile_));
  }

  void add_sites() {
    const Culprit& holder = diagnosis_.holder;
    const Culprit& waiter = diagnosis_.waiter;
    finding_.stack = waiter.stack;
    if (finding_.cause == Cause::kReaderScaling) {
      const Culprit reader = heaviest_line(lock_.readers, profile_, &WeightedStack::count);
      finding_.stack = reader.stack;
      waiter_ = code_name(reader.frame);
      add_site(Role::kReads, "Read in", reader.stack);
    } else if (finding_.cause == Cause::kRetries) {
      add_site(Role::kHolds, "Held in", holder.stack);
      add_site(Role::kRetries, "Tried in", waiter.stack);
    } else if (waiter.is_at(holder)) {
      add_site(Role::kHoldsAndWaits, "Held and waited for in", waiter.stack);
    } else {
      add_site(Role::kHolds, "Held in", holder.stack);
      add_site(Role::kWaits, "Waited for in", waiter.stack);
    }
  }

  std::string summary(const std::string& name, const std::string& cost) const {
    const auto clause = [](const char* lead, const std::string& code) {
      return code.empty() ? "" : lead + code;
    };
    if (const auto& starved = diagnosis_.starvation;
        starved &&
        (finding_.cause == Cause::kStarvedWriter || finding_.cause == Cause::kStarvedThread)) {
      return fmt::format("{} waited {} for {}{}. The lock costs {}.",
                         waiter_.empty() ? "A thread" : waiter_, duration_text(starved->longest_ns),
                         name, clause(", behind ", holder_), cost);
    }
    const Culprit& holder = diagnosis_.holder;
    const bool blames_holder =
        finding_.cause != Cause::kReaderScaling && finding_.cause != Cause::kRetries &&
        !holder.is_at(diagnosis_.waiter) && holder.wait_ns > finding_.loss.wait_ns / 2;
    const bool mostly_there = finding_.cause == Cause::kReaderScaling ||
                              diagnosis_.waiter.wait_ns > diagnosis_.waiter.all_ns / 2;
    return fmt::format(
        "{} costs {}{}.", name, cost,
        blames_holder
            ? clause(", mostly behind ", holder_)
            : clause(mostly_there && finding_.cause != Cause::kReaderScaling ? ", mostly in "
                                                                             : ", most of all in ",
                     waiter_));
  }

  /// The sections that others wait for.
  std::string hold_sentence() const {
    if (!hold_known_) return "None of its sections was timed.";
    if (!diagnosis_.has_rare_long_sections()) {
      return fmt::format(
          "It is held for {} at a time.",
          span_text(std::max(diagnosis_.mean_hold_ns, finding_.cause == Cause::kLongSections
                                                          ? diagnosis_.blamed_hold_ns
                                                          : 0)));
    }
    return fmt::format(
        "Its mean section takes {}, but those that threads wait for in {} take {} or more.",
        span_text(diagnosis_.mean_hold_ns), holder_, span_text(diagnosis_.blamed_hold_ns));
  }

  std::string contended_text() const {
    return fmt::format("{} of its {} had to wait",
                       percent_text(percent_of(totals_.contended, totals_.acquisitions)),
                       count_of(totals_.acquisitions, "acquisition"));
  }

  void say(std::string detail, const char* remedy) {
    finding_.detail = std::move(detail);
    finding_.remedy = remedy;
  }

  void explain_hand_over() {
    if (lock_.misses_per_cs >= kManyMisses) {
      return say(fmt::format("{} Its data moves with it: {} cache misses in a section that follows "
                             "one on another CPU.",
                             hold_sentence(), misses_text(lock_)),
                 "Keep the data on one CPU: give each thread its own part and combine the parts "
                 "later, or do many updates in each section.");
    }
    say(fmt::format("{} That is less than it costs to hand the lock over, and {}.", hold_sentence(),
                    contended_text()),
        "Take it less often: batch the work, keep a copy for each thread, or split it into shards. "
        "Shortening the sections would gain little.");
  }

  void explain_starvation(const Starvation& starved) {
    const std::string thread = thread_text(starved.thread, profile_);
    if (finding_.cause == Cause::kStarvedWriter) {
      return say(
          fmt::format("Readers hold it for only {} each, but they overlap, and glibc lets new "
                      "readers overtake a waiting writer such as {}.",
                      span_text(starved.overtakers_hold_ns), thread),
          "Let readers work on a snapshot that the writer swaps, or make the lock prefer writers: "
          "pthread_rwlockattr_setkind_np with PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP.");
    }
    say(fmt::format(
            "Others hold it for only {} at a time, but take it again before {} has woken up.",
            span_text(starved.overtakers_hold_ns), thread),
        "Have the busy thread stay out of the lock for longer between sections, or queue the "
        "waiters so that they are served in turn.");
  }

  void explain() {
    switch (finding_.cause) {
      case Cause::kLongSections:
        return say(hold_sentence(),
                   "Shorten the section: do the slow work before taking the lock or after "
                   "releasing it, and only publish the result under it.");
      case Cause::kBlocking:
        return say(hold_sentence() + " The holder sleeps or does I/O in that time.",
                   "Move the sleep or I/O out of the section: copy what it needs under the lock, "
                   "and make the call after unlocking.");
      case Cause::kPreemption:
        return say(
            fmt::format("{} With {} on {}, the likely reason is that holders lose their CPU.",
                        hold_sentence(), count_of(profile_.peak_threads, "thread"),
                        count_of(profile_.cpus, "CPU")),
            "Run no more busy threads than there are CPUs, and profile again to see what is left.");
      case Cause::kHotShards:
        return say(
            fmt::format("{} Threads wait for several of its {}: the hottest has {:.0f}% of that.",
                        hold_sentence(), count_of(lock_.instance_count, "instance"),
                        100 * diagnosis_.hottest_instance.value_or(0)),
            "Use more shards, or have each thread keep to shards of its own.");
      case Cause::kReaderScaling:
        return say(fmt::format("Readers hardly wait, but each of its {} writes to the lock, whose "
                               "cache line moves between CPUs. That adds about {} to each.",
                               count_of(side_totals(lock_, true).acquisitions, "read"),
                               span_text(per(finding_.loss.reading_ns,
                                             side_totals(lock_, true).acquisitions))),
                   "Read without the lock: look the value up once and keep it, or give each thread "
                   "its own copy.");
      case Cause::kRetries:
        return say(
            fmt::format("{} failed, for {} that succeeded, and threads spent {} between tries.",
                        count_of(totals_.failed, "try-lock"), count_text(totals_.acquisitions),
                        duration_text(finding_.loss.retry_ns)),
            "Wait for the lock instead of trying again: a blocking or timed lock returns as soon "
            "as it is free.");
      case Cause::kStarvedWriter:
      case Cause::kStarvedThread:
        return explain_starvation(diagnosis_.starvation.value_or(Starvation{}));
      default:
        return explain_hand_over();
    }
  }

  const Profile& profile_;
  const Lock& lock_;
  const Totals& totals_;
  bool hold_known_;
  Diagnosis diagnosis_;
  std::string holder_;  // the name of the code, or empty
  std::string waiter_;
  Finding finding_;
};

}  // namespace

std::string cost_text(const char* qualifier, const Loss& loss, const ThreadTime& time,
                      std::uint64_t users_ns) {
  const std::uint64_t lost_ns = std::min(loss.total_ns(), time.all_ns);
  const bool diluted = users_ns < time.all_ns / 5 * 3 && lost_ns <= users_ns;
  return fmt::format(
      "{}{} of thread time ({}{})", qualifier, percent_text(percent_of(lost_ns, time.all_ns)),
      duration_text(lost_ns),
      diluted ? ", or " + percent_text(percent_of(lost_ns, users_ns)) + " of its own threads' time"
              : "");
}

Finding explain_contention(const LockCost& cost, const Profile& profile, const ThreadTime& time,
                           std::uint64_t users_ns) {
  return Explanation(cost, profile).finish(time, users_ns);
}

bool starves_for_long(const LockCost& cost) {
  if (cost.loss.wait_ns < kLongStarvationNs || is_hidden(*cost.lock)) return false;
  const std::optional<Starvation> starvation = find_starvation(cost);
  return starvation && starvation->longest_ns >= kLongStarvationNs;
}

}  // namespace rclprof

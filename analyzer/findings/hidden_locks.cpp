#include "analyzer/findings/hidden_locks.hpp"

#include <fmt/format.h>

#include "analyzer/findings/contention.hpp"
#include "analyzer/findings/known_locks.hpp"
#include "analyzer/findings/sites.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"

namespace rclprof {
namespace {

/// A shorter wait is mostly the cost of sleeping and waking.
constexpr double kLongWaitNs = 50'000;

const char* general_remedy(const Lock& lock, const Totals& totals) {
  if (lock.kind == "once") {
    return "Every thread that needs it waits for the first. Initialise it before the threads "
           "start, or make that quicker.";
  }
  if (lock.kind == "spinning") {
    return "Take it less often, or hold it for less. Its waiters burn their CPUs, also while the "
           "holder is preempted: a mutex would let them sleep.";
  }
  if (lock.kind == "file")
    return "Hold it for less, lock a smaller range, or give each writer a file of its own.";
  return per(totals.wait_ns, totals.contended) >= kLongWaitNs
             ? "Hold it for less: do the slow work before taking it or after releasing it. Or "
               "split what it guards."
             : "Take it less often: batch the work, keep a copy for each thread, or split it into "
               "shards.";
}

/// A lock's own functions cannot always be told from those that use it, so a few callers follow.
Finding::Site site_with_callers(Finding::Site::Role role, const char* lead, const Stack& stack,
                                const Profile& profile) {
  constexpr int kCallers = 2;
  Finding::Site site = site_at(role, lead, stack, profile);
  const Frame* call = calling_frame(stack, profile);
  if (site.source != call && site.source != nullptr) return site;  // it names a caller already
  int shown = -1;
  for (const std::uint32_t index : own_frames(stack, profile)) {
    const Frame& frame = profile.frames[index];
    if (shown >= 0 && shown < kCallers && frame.function &&
        site.label.find(frame_name(frame)) == std::string::npos)
      site.label += (shown++ == 0 ? ", called from " : ", from ") + frame_name(frame);
    if (&frame == call) shown = std::max(shown, 0);
  }
  return site;
}

}  // namespace

const char* precision_sentence(const Lock& lock, const Totals& totals) {
  const std::string_view precision = precision_of(lock, totals);
  if (precision == "estimate")
    return "Its waiting is estimated from samples, and may leave out part of the loop that waits.";
  if (precision == "exact")
    return "Its waits were timed, but its other acquisitions are not counted.";
  return "The time is a lower bound: only waits were timed, and not the attempts before them, or "
         "the waking of others.";
}

Finding explain_hidden_lock(const LockCost& cost, const Profile& profile, const ThreadTime& time,
                            std::uint64_t users_ns) {
  using Role = Finding::Site::Role;
  const Lock& lock = *cost.lock;
  const Totals& totals = cost.metrics->totals;
  const Culprit waiter = heaviest_line(lock.waiters, profile);
  const Culprit holder = heaviest_line(lock.holders, profile);
  Finding finding{
      .cause = Cause::kHiddenLock, .lock = &lock, .loss = cost.loss, .stack = waiter.stack};

  const std::string waiting = code_name(waiter.frame);
  const bool held_elsewhere = holder.frame != nullptr && code_name(holder.frame) != waiting;
  // OpenMP's holders are met as they take the lock, and all others as they wake its waiters.
  if (held_elsewhere)
    finding.sites.push_back(site_with_callers(
        Role::kHolds, lock.kind == "openmp" ? "Held in" : "Released in", *holder.stack, profile));
  if (waiter.stack != nullptr)
    finding.sites.push_back(
        site_with_callers(Role::kWaits, "Waited for in", *waiter.stack, profile));

  const std::string_view precision = precision_of(lock, totals);
  const std::string title = lock_title(lock);
  const std::string where =
      held_elsewhere && holder.wait_ns > cost.loss.wait_ns / 2
          ? ", mostly behind " + code_name(holder.frame)
      : waiting.empty() || title.ends_with(" in " + waiting)
          ? ""
          : (waiter.wait_ns > waiter.all_ns / 2 ? ", mostly in " : ", most of all in ") + waiting;
  finding.summary = fmt::format("{} costs {}{}.", title,
                                cost_text(precision == "estimate" ? "about "
                                          : precision == "exact"  ? ""
                                                                  : "at least ",
                                          cost.loss, time, users_ns),
                                where);
  if (precision != "estimate") {
    finding.detail =
        fmt::format("Threads waited {}, for {} on average. ", count_of(totals.contended, "time"),
                    duration_text(totals.wait_ns / totals.contended));
  }
  if (lock.kind == "semaphore" || lock.kind == "condition")
    finding.detail += "They take turns to wait on it and to wake it, as at a lock. ";
  finding.detail += precision_sentence(lock, totals);
  const KnownLock* known = recognise_lock(
      lock, waiter.stack != nullptr ? *waiter.stack : lock.taken_at, finding.cause, profile);
  finding.remedy = known != nullptr ? known->remedy : general_remedy(lock, totals);
  return finding;
}

}  // namespace rclprof

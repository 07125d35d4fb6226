#include "analyzer/findings/holdups.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyzer/findings/hangs.hpp"
#include "analyzer/findings/sites.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"

namespace rclprof {
namespace {

using Activity = Picture::Activity;
using Doing = Picture::State;

constexpr std::size_t kMostLinks = 8;

/// The threads from `first` to the one that waits for no other. A wait with a time limit may close
/// a cycle, which then ends there.
std::vector<std::uint32_t> chain_from(std::uint32_t first, const Picture& picture) {
  std::vector<std::uint32_t> chain = {first};
  for (;;) {
    const Activity& last = picture.activities[chain.back()];
    const std::uint32_t next = last.holder.value_or(first);
    if (!last.is_still || next >= picture.activities.size() || std::ranges::count(chain, next) != 0)
      return chain;
    chain.push_back(next);
  }
}

Finding::Site site_of_thread(std::uint32_t thread, Finding::Site::Role role,
                             const Picture& picture) {
  const Activity& activity = picture.activities[thread];
  return site_at(role,
                 fmt::format("T{} {}, in", thread_text(thread, picture.profile).substr(1),
                             activity_text(activity, picture, false)),
                 activity.stack, picture.profile);
}

/// `chain` is the longest of those that lead to one thread, or to one lock whose owner is unknown.
Finding explain_holdup(const std::vector<std::uint32_t>& chain, std::size_t waiters,
                       const Picture& picture) {
  const Profile& profile = picture.profile;
  const Activity& first = picture.activities[chain.front()];
  const Activity& last = picture.activities[chain.back()];
  Finding finding{.cause = Cause::kHeldUp,
                  .lock = &profile.locks[first.lock.value_or(0)],
                  .stack = &first.stack};
  const std::string lead = count_of(waiters, "thread") + (waiters == 1 ? " waits" : " wait");
  if (last.lock && !last.holder) {
    const Lock& lock = profile.locks[*last.lock];
    finding.summary = fmt::format("{} {} {}, whose owner is unknown.", lead,
                                  chain.size() == 1 ? "for" : "behind", lock_title(lock));
    finding.remedy = lock.kind == "rwlock"
                         ? "glibc does not record who reads. Look for a reader among the threads "
                           "below: it may be a waiter itself, which reads and now wants to write."
                         : "This kind of lock does not record its owner. Look for a thread below "
                           "that is inside it.";
  } else {
    const std::string code = code_name(calling_frame(last.stack, profile));
    finding.summary =
        fmt::format("{} behind {}, which {}{}.", lead, thread_text(chain.back(), profile),
                    activity_text(last, picture, false), code.empty() ? "" : ", in " + code);
    finding.remedy = last.state == Doing::kRunning
                         ? "If it never gets further, it is in a loop. Otherwise shorten what it "
                           "does under the lock."
                         : "Release the lock before that wait, or give the wait a time limit.";
  }
  finding.detail =
      picture.length_ns
          ? fmt::format("The waiting has lasted at least {}. Dump it again to see if it goes on.",
                        duration_text(*picture.length_ns))
          : "A core file cannot show whether that would have lasted.";
  for (std::size_t link = chain.size() - std::min(chain.size(), kMostLinks); link < chain.size();
       ++link) {
    const bool waits = picture.activities[chain[link]].lock || link + 1 < chain.size();
    finding.sites.push_back(site_of_thread(
        chain[link], waits ? Finding::Site::Role::kWaits : Finding::Site::Role::kHolds, picture));
  }
  return finding;
}

/// Returns how many threads wait.
std::size_t add_holdups(const Picture& picture, const Hangs& hangs,
                        std::vector<Finding>& findings) {
  struct Queue {
    std::vector<std::uint32_t> longest;
    std::size_t waiters = 0;
  };
  std::map<std::pair<bool, std::size_t>, Queue> by_end;  // a lock, or else a thread
  for (std::uint32_t thread = 0; thread < picture.activities.size(); ++thread) {
    const Activity& activity = picture.activities[thread];
    if (!activity.lock || !activity.is_still || hangs.threads.contains(thread)) continue;
    std::vector<std::uint32_t> chain = chain_from(thread, picture);
    const Activity& last = picture.activities[chain.back()];
    const bool ends_at_lock = last.lock && !last.holder;
    Queue& queue = by_end[{ends_at_lock, ends_at_lock ? *last.lock : chain.back()}];
    ++queue.waiters;
    if (chain.size() > queue.longest.size()) queue.longest = std::move(chain);
  }
  std::multimap<std::size_t, const Queue*, std::greater<>> by_size;
  for (const auto& [end, queue] : by_end) by_size.emplace(queue.waiters, &queue);
  std::size_t all = 0;
  for (const auto& [waiters, queue] : by_size) {
    findings.push_back(explain_holdup(queue->longest, waiters, picture));
    all += waiters;
  }
  return all;
}

Finding explain_all_asleep(const Picture& picture) {
  return {.cause = Cause::kAllAsleep,
          .summary =
              "Every thread waits, without a time limit, for something that only another can do.",
          .detail = "Only a signal can still wake the process.",
          .remedy =
              "If it waits for none, a wake-up was lost. Test each condition in a loop, and change "
              "it only under its mutex.",
          .stack = &picture.activities.front().stack};
}

}  // namespace

std::string activity_text(const Activity& activity, const Picture& picture, bool many) {
  const auto verb = [&](const char* one, const char* several) {
    return std::string(many ? several : one);
  };
  if (activity.state == Doing::kStopped) return verb("is stopped", "are stopped");
  if (activity.state == Doing::kRunning) return verb("runs", "run");
  if (activity.state == Doing::kIo) return verb("is in I/O", "are in I/O");
  if (activity.state == Doing::kBlocked)
    return verb("is blocked", "are blocked") + " in the kernel";
  if (activity.awaited.empty()) return verb("sleeps, or waits", "sleep, or wait") + " for an event";
  const std::string waits = verb("waits", "wait") + " for ";
  if (!activity.holder)
    return waits + name_text(activity.awaited) + (activity.lock ? ", whose owner is unknown" : "");
  const std::string holder = thread_text(*activity.holder, picture.profile);
  if (!activity.lock) return waits + "the end of " + holder;
  return waits + name_text(activity.awaited) + ", held by " + holder +
         (*activity.holder >= picture.activities.size() ? ", which is gone" : "");
}

Holdups find_holdups(const Picture& picture) {
  const Hangs hangs = find_hangs(picture.profile);
  Holdups found{hangs.findings};
  const std::size_t held_up = add_holdups(picture, hangs, found.findings);
  const bool all_asleep =
      !picture.is_partial && std::ranges::all_of(picture.activities, &Activity::is_endless);
  if (all_asleep && found.findings.empty()) found.findings.push_back(explain_all_asleep(picture));
  const auto are = [](std::size_t count) {
    return count_of(count, "thread") + (count == 1 ? " is" : " are");
  };
  const auto stopped = static_cast<std::size_t>(
      std::ranges::count(picture.activities, Doing::kStopped, &Activity::state));
  found.headline =
      !hangs.threads.empty()
          ? fmt::format("deadlock: {} stuck for good.", are(hangs.threads.size()))
      : all_asleep         ? "every thread is stuck, unless a signal comes."
      : held_up != 0       ? are(held_up) + " held up by a lock, but no deadlock can be shown."
      : stopped != 0       ? are(stopped) + " stopped, by a signal or a debugger."
      : picture.is_partial ? "too little could be read to tell whether a thread is stuck."
                           : "no thread is stuck.";
  const auto unexplained =
      static_cast<std::size_t>(std::ranges::count_if(picture.activities, [](const Activity& one) {
        return one.is_endless && (one.awaited == "a semaphore" || one.awaited == "a futex");
      }));
  if (found.findings.empty() && unexplained != 0) {
    found.doubt = "But " + are(unexplained) +
                  " asleep on a semaphore or a bare futex. That may be a wait for work, or a lock "
                  "whose owner is not recorded, as Python's are.";
  }
  return found;
}

}  // namespace rclprof

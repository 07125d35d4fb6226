#include "analyzer/findings/hangs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyzer/findings/sites.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxLinksShown = 8;
constexpr const char* kJoinRemedy =
    "Release the lock before the join: the thread that is joined may need it to finish.";

/// Follows each stuck thread to the one that it waits for.
class WaitGraph {
 public:
  explicit WaitGraph(const Profile& profile) : profile_(profile) {
    for (const StuckWait& wait : profile.stuck_waits) wait_of_.emplace(wait.thread, &wait);
    if (wait_of_.empty()) return;
    for (const Lock& lock : profile.locks) lock_of_.emplace(lock.id, &lock);
  }

  Hangs hangs() {
    Hangs found;
    std::map<const StuckWait*, std::vector<const StuckWait*>> victims_by_root;
    for (const auto& [thread, wait] : wait_of_) {
      const StuckWait* root = is_for_a_lock(*wait) ? root_of(wait) : nullptr;
      if (root == nullptr) continue;
      victims_by_root[root].push_back(wait);
      found.threads.insert(thread);
      if (wait->kind == "join") continue;
      std::uint64_t& sum = wait->lock ? found.wait_ns_by_lock[*wait->lock] : found.unrecorded_ns;
      sum = saturating_add(sum, wait->wait_ns);
    }
    for (const auto& [root, victims] : victims_by_root) {
      Finding finding = next_of(*root) != nullptr ? deadlock(*root, victims.size())
                                                  : never_released(*root, victims.size());
      for (const StuckWait* wait : victims) {
        finding.loss.wait_ns = saturating_add(finding.loss.wait_ns, wait->wait_ns);
        if (const Lock* lock = lock_of(*wait); lock != nullptr && !finding.involves(*lock))
          finding.others.push_back(lock);
      }
      found.findings.push_back(std::move(finding));
    }
    std::ranges::stable_sort(found.findings, std::greater(), [](const Finding& finding) {
      return std::pair(finding.cause == Cause::kDeadlock, finding.loss.wait_ns);
    });
    return found;
  }

 private:
  using Role = Finding::Site::Role;

  /// A join counts too where it is known which thread it waits for.
  static bool is_for_a_lock(const StuckWait& wait) {
    return wait.lock || wait.kind == "loader" || wait.holder;
  }

  /// Any wait that the holder is in.
  const StuckWait* holders_wait(const StuckWait& wait) const {
    const auto found =
        wait.holder && !wait.holder_exited ? wait_of_.find(*wait.holder) : wait_of_.end();
    return found != wait_of_.end() ? found->second : nullptr;
  }

  /// The holder's wait for another lock.
  const StuckWait* next_of(const StuckWait& wait) const {
    const StuckWait* next = holders_wait(wait);
    return next != nullptr && is_for_a_lock(*next) ? next : nullptr;
  }

  /// One wait that stands for the cycle that `wait` leads to, or the last of its chain if that can
  /// never end. Null if the chain ends at a thread that may yet release its lock.
  const StuckWait* root_of(const StuckWait* wait) {
    std::vector<const StuckWait*> chain;
    // A wait on the present chain stands for itself, so meeting it again closes a cycle.
    while (roots_.emplace(wait, wait).second) {
      chain.push_back(wait);
      if (const StuckWait* next = next_of(*wait)) {
        wait = next;
        continue;
      }
      const StuckWait* idle = holders_wait(*wait);
      if (!wait->holder_exited && (idle == nullptr || idle->kind != "join")) roots_[wait] = nullptr;
    }
    const StuckWait* root = roots_.at(wait);
    for (const StuckWait* link : chain) roots_[link] = root;
    return root;
  }

  const Lock* lock_of(const StuckWait& wait) const {
    const auto found = wait.lock ? lock_of_.find(*wait.lock) : lock_of_.end();
    return found != lock_of_.end() ? found->second : nullptr;
  }

  std::string wanted(const StuckWait& wait) const {
    if (wait.kind == "join")
      return "the end of " + thread_text(wait.holder.value_or(wait.thread), profile_);
    const Lock* lock = lock_of(wait);
    return lock != nullptr ? lock_title(*lock) : "the dynamic loader's lock";
  }

  std::string code_of(const StuckWait& wait) const {
    const std::string name = code_name(calling_frame(wait.stack, profile_));
    return name.empty() ? thread_text(wait.thread, profile_) : name;
  }

  void add_wait(Finding& finding, const StuckWait& wait, const std::string& holds = "") const {
    finding.sites.push_back(
        site_at(Role::kWaits,
                fmt::format("T{} {}waits for {} in", thread_text(wait.thread, profile_).substr(1),
                            holds, wanted(wait)),
                wait.stack, profile_));
    if (finding.lock == nullptr) {
      finding.lock = lock_of(wait);
      finding.stack = &wait.stack;
    }
  }

  /// A profile of one instant has no duration, and does not know how long its waits have lasted.
  std::string evidence(const char* lead, std::uint64_t wait_ns, std::size_t bystanders) const {
    std::string text = profile_.duration_ns != 0
                           ? fmt::format("{} {} when the run ended.", lead, duration_text(wait_ns))
                           : "";
    if (bystanders == 0) return text;
    return text + fmt::format("{}{} {} stuck behind that.", text.empty() ? "" : " ",
                              count_of(bystanders, "more thread"), bystanders == 1 ? "is" : "are");
  }

  bool is_inherited(const StuckWait& wait) const {
    const Lock* lock = lock_of(wait);
    return wait.holder && lock != nullptr && lock->exemption != "process-shared" &&
           profile_.threads[*wait.holder].process != profile_.threads[wait.thread].process;
  }

  Finding deadlock(const StuckWait& root, std::size_t victims) const {
    std::vector<const StuckWait*> cycle = {&root};
    while (next_of(*cycle.back()) != &root) cycle.push_back(next_of(*cycle.back()));
    Finding finding{.cause = Cause::kDeadlock};
    std::string links;
    std::uint64_t shortest_ns = UINT64_MAX;
    bool through_loader = false;
    bool through_join = false;
    bool one_id = true;
    for (std::size_t i = 0; i < cycle.size(); ++i) {
      const StuckWait& wait = *cycle[i];
      const StuckWait& on_it =
          *cycle[(i + cycle.size() - 1) % cycle.size()];  // waits for this thread
      shortest_ns = std::min(shortest_ns, wait.wait_ns);
      through_loader = through_loader || wait.kind == "loader";
      through_join = through_join || wait.kind == "join";
      one_id = one_id && wanted(wait) == wanted(root);
      if (i >= kMaxLinksShown) continue;
      const bool twins = cycle.size() > 1 && wanted(wait) == wanted(on_it);
      const bool holds = on_it.kind != "join";
      links += fmt::format(
          "{}{} {}waits for {}", i == 0 ? "" : "; ", code_of(wait),
          holds ? fmt::format("holds {}{} and ", twins ? "one " : "", wanted(on_it)) : "",
          cycle.size() == 1 && holds ? "it again"
          : twins                    ? "another"
                                     : wanted(wait));
      add_wait(finding, wait, holds ? "holds " + wanted(on_it) + ", and " : "");
    }
    finding.summary = "Deadlock: " + links + (cycle.size() > kMaxLinksShown ? "; and so on." : ".");
    finding.detail = evidence(
        cycle.size() == 1 ? "The thread had waited for" : "Each of these threads had waited for",
        shortest_ns, victims - cycle.size());
    finding.remedy =
        through_loader
            ? "The loader holds its lock while it runs a library's constructors. Release your own "
              "lock before calling the loader, as dlopen does, or do not take it in a constructor."
        : through_join      ? kJoinRemedy
        : cycle.size() == 1 ? "Release the lock before the call that takes it again, or call a "
                              "version of that function which expects it held."
        : one_id ? "Take the instances in one order everywhere, for example by address, or "
                   "together with std::scoped_lock."
                 : "Take these locks in one order everywhere, or together with std::scoped_lock.";
    return finding;
  }

  Finding never_released(const StuckWait& root, std::size_t victims) const {
    Finding finding{.cause = Cause::kNeverReleased};
    add_wait(finding, root);
    const std::string holder = thread_text(root.holder.value_or(root.thread), profile_);
    finding.summary = fmt::format(
        "{} was never released: {} {}, and {} waits for it.", wanted(root), holder,
        root.holder_exited ? "exited while holding it" : "holds it while joining a thread",
        code_of(root));
    finding.detail = evidence("That wait had lasted", root.wait_ns, victims - 1);
    if (is_inherited(root)) {
      finding.summary = fmt::format(
          "{} was inherited across fork while {} of the parent held it, and {} waits for it.",
          wanted(root), holder, code_of(root));
      finding.remedy =
          "A child has only the thread that forked. Take the lock around the fork with "
          "pthread_atfork, or call exec without using it.";
    } else if (const StuckWait* join = holders_wait(root)) {
      finding.sites.push_back(site_at(Role::kHolds, "The holder joins in", join->stack, profile_));
      finding.remedy = kJoinRemedy;
    } else {
      finding.remedy =
          "Unlock it on every path out of that thread, for example with std::lock_guard or "
          "pthread_cleanup_push.";
    }
    return finding;
  }

  const Profile& profile_;
  std::map<std::uint32_t, const StuckWait*> wait_of_;  // by thread
  std::unordered_map<std::uint64_t, const Lock*> lock_of_;
  std::unordered_map<const StuckWait*, const StuckWait*> roots_;
};

}  // namespace

Hangs find_hangs(const Profile& profile) { return WaitGraph(profile).hangs(); }

}  // namespace rclprof

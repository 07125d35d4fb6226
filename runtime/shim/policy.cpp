#include "runtime/shim/policy.hpp"

#include <algorithm>

#include "in_target/glibc/plain_mutex.hpp"
#include "in_target/identity/heap_blocks.hpp"
#include "in_target/memory/arena.hpp"
#include "in_target/startup/process.hpp"
#include "in_target/system/message.hpp"
#include "runtime/shim/matching.hpp"
#include "runtime/shim/stage.hpp"

namespace rcl {
namespace shim {

constinit Policy policy{};

namespace {

using session::FlatPlan;
using session::Notice;

std::atomic<bool> notices_given[static_cast<unsigned>(Notice::kCount)];

std::span<const FlatPlan::Lock> entries() { return {policy.plan.locks, policy.plan.lock_count}; }

/// Without statistics, `--all` has no need to tell mutexes apart.
bool ignores_identity() { return policy.ready && policy.plan.for_all && !policy.wants_stats; }

/// Whether a lock of this site needs nothing from us.
bool is_left_alone(const Site& site) {
  if (site.entry == Site::kUnplanned) return true;
  if (site.kind != LockKind::kMutex) return site.algorithm == Algorithm::kPosix;
  return site.algorithm == Algorithm::kPosix && !policy.wants_stats &&
         entries()[site.entry].parameters.wake_order() == WakeOrder::kFifo;
}

void decide(Site& site) {
  const Guard guard(LockName::kRecords);
  if (site.entry != Site::kUndecided) return;
  const std::uint32_t entry = entry_for(site);
  if (entry != Site::kUnplanned) {
    (policy.session != nullptr ? policy.session->matched : policy.matched)[entry] = true;
    site.algorithm = entries()[entry].algorithm;
    site.guarded = entries()[entry].guarded;
    if (site.exemption != Exemption::kNone && site.algorithm != Algorithm::kPosix) {
      give_notice(Notice{static_cast<unsigned>(Notice::kRobust) +
                         static_cast<unsigned>(site.exemption) - 1});
    }
    if (policy.wants_stats) {
      site.record = add_record<session::Site>([&](session::Site& record) {
        record.key = site.key;
        record.entry = entry;
        record.exemption = site.exemption;
      });
      if (site.record == nullptr) policy.session->lost_stats = true;
    }
  }
  site.entry.store(entry, std::memory_order_release);
}

/// Null if there is no plan yet.
Site* decided_site(std::uint32_t index) {
  Site* site = site_at(index);
  if (site == nullptr || !policy.ready) return nullptr;
  if (site->entry.load(std::memory_order_acquire) == Site::kUndecided) decide(*site);
  return site;
}

/// Gives a planned lock its stage and server, unless another thread has just done so.
void place(const void* lock, LockWord& word, Tag unused, Site& site) {
  const FlatPlan::Lock& entry = entries()[site.entry];
  const bool spreads = entry.list_size > 0;
  const std::uint8_t planned =
      spreads ? policy.plan.lists[entry.list_start + site.turns++ % entry.list_size] : entry.server;
  std::uint64_t seen = unused.bits();
  const Stage stage = first_stage(site.algorithm, site.guarded);
  const unsigned server = policy.fitting.fitted[planned % kMaxServers];
  const Tag placed(lock, unused.site(), Placement{static_cast<unsigned>(stage), server}.instance());
  if (!word.compare_exchange_strong(seen, placed.bits())) {
    if (spreads) --site.turns;
  } else if (site.record != nullptr) {
    site.record->instances.fetch_add(1, std::memory_order_relaxed);
  }
}

}  // namespace

bool adopt_plan() {
  const FlatPlan& plan = policy.plan;
  if (plan.server_count > kMaxServers || plan.lock_count > kMaxPlanLocks ||
      plan.module_count > FlatPlan::kMaxModules || (plan.for_all && plan.lock_count == 0)) {
    return false;
  }
  bool heap = plan.places_calls || (plan.for_all && policy.wants_stats);
  for (const FlatPlan::Lock& entry : entries()) {
    if (entry.list_start + entry.list_size > std::ssize(plan.lists)) return false;
    if (static_cast<std::size_t>(entry.algorithm) >= kAlgorithmNames.size()) return false;
    policy.votes |= entry.algorithm == Algorithm::kSanl;
    policy.rwlocks |= kind_for(entry.algorithm) == LockKind::kRwlock;
    policy.spinlocks |= kind_for(entry.algorithm) == LockKind::kSpinlock;
    policy.guards |= entry.guarded;
    policy.lifo_conditions |= entry.parameters.wake_order() == WakeOrder::kLifo;
    heap = heap || needs_heap(entry.id);
    policy.delegates |= uses_server(entry.algorithm);
  }
  if (!heap) stop_following_heap();
  plain_mutex::allow_if_glibc_is_next();
  policy.short_cuts = plain_mutex::allowed && !policy.wants_stats && !policy.votes;
  const cpu_set_t cpus = own_cpus();
  policy.fitting =
      fit_servers({plan.server_cpus, plan.server_count}, cpus, plan.layout, plan.quota);
  if (policy.delegates && policy.fitting.changed && sandbox::allows<sandbox::kDelegation>()) {
    give_notice(policy.fitting.servers != 0 ? Notice::kFitted
                : CPU_COUNT(&cpus) > 1      ? Notice::kSmallQuota
                                            : Notice::kOneCpu);
  }
  policy.ready = true;
  return true;
}

void give_notice(Notice notice) {
  const auto index = static_cast<unsigned>(notice);
  if (policy.session != nullptr) {
    policy.session->notices[index] = true;
  } else if (!notices_given[index].exchange(true)) {
    say({session::kNoticeTexts[index]});
  }
}

std::uint32_t find_planned_site(pthread_mutex_t* mutex, Caller caller) {
  return is_ordinary(mutex) ? find_planned_site(mutex, tag_word(mutex), LockKind::kMutex, caller)
                            : 0;
}

std::uint32_t find_planned_site(const void* lock, LockWord& word, LockKind kind, Caller caller) {
  if (!may_intercept()) return 0;
  const Inside inside;
  if (std::uint64_t untagged = 0; ignores_identity()) {
    word.compare_exchange_strong(untagged,
                                 Tag(lock, site_index(Identity{}, {}), Tag::kUnused).bits());
  }
  const Tag tag = ensure_tag(lock, word, {static_cast<std::uint8_t>(kind)}, caller);
  Site* site = decided_site(tag.site());
  if (site == nullptr) return 0;
  if (is_left_alone(*site)) {
    word.store(Tag(lock, kLostSite, Tag::kUnused).bits(), std::memory_order_relaxed);
    return 0;
  }
  if (tag.instance() == Tag::kUnused) place(lock, word, tag, *site);
  return tag.site();
}

void move_to_server(pthread_mutex_t* mutex, std::uint32_t server) {
  const Tag old(tag_word(mutex));
  const std::uint32_t index = old.site();
  tag_word(mutex).store(
      Tag(mutex, index, Placement{Placement::in(old).stage, server}.instance()).bits(),
      std::memory_order_release);
  if (session::Site* record = site_at(index)->record) {
    record->moves.fetch_add(1, std::memory_order_relaxed);
  }
}

void note_initialised(pthread_mutex_t* mutex, Caller caller) {
  if (!may_intercept() || (ignores_identity() && is_ordinary(mutex))) return;
  const Inside inside;
  const std::optional<Tag> tag =
      tag_initialised(mutex, LockKind::kMutex, exemption_of(mutex), caller);
  if (tag) tag_word(mutex).store(tag->bits(), std::memory_order_release);
}

std::optional<Tag> tag_initialised(const void* lock, LockKind kind, Exemption exemption,
                                   Caller caller) {
  const std::uint32_t index =
      site_index(identify_initialised(lock, caller), {static_cast<std::uint8_t>(kind), exemption});
  // A spinlock's tag would take a place in a table, so it is looked up at once.
  if (exemption == Exemption::kNone && kind != LockKind::kSpinlock)
    return Tag(lock, index, Tag::kUnused);
  const Site* site = decided_site(index);
  if (exemption == Exemption::kNone)
    return site != nullptr && is_left_alone(*site) ? std::nullopt
                                                   : std::optional(Tag(lock, index, Tag::kUnused));
  if (site != nullptr && site->record != nullptr)
    site->record->instances.fetch_add(1, std::memory_order_relaxed);
  return std::nullopt;
}

}  // namespace shim

Site* on_new_site(const Identity& identity, const SiteTraits& traits) {
  Site* site = create<Site>();
  if (site == nullptr) return nullptr;
  site->key = identity.key;
  site->made_at = identity.made_at;
  site->variable = identity.variable;
  site->kind = LockKind{traits.kind};
  site->exemption = traits.exemption;
  site->entry = Site::kUndecided;
  return site;
}

}  // namespace rcl

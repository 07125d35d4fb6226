#pragma once

// The plan in force, and what it means for each lock.

#include "in_target/identity/sites.hpp"
#include "runtime/server/cpus.hpp"
#include "runtime/session.hpp"

namespace rcl {

struct Site {
  static constexpr std::uint32_t kUndecided = ~0U;
  static constexpr std::uint32_t kUnplanned = ~0U - 1;

  SiteKey key;
  const Trace* made_at;  // may be null
  Location variable;     // of a global
  LockKind kind;
  Exemption exemption;
  /// Its release store publishes the fields below. A site made before the plan is read waits.
  std::atomic<std::uint32_t> entry;
  Algorithm algorithm;
  bool guarded;
  std::atomic<std::uint32_t> turns;  // taken by its instances, at the servers of its entry
  session::Site* record;             // null without statistics
};

namespace shim {

struct Policy {
  session::Header* session;  // null without a launcher
  bool wants_stats;
  bool lifo_conditions;  // some lock asks for them
  bool votes;            // some lock is SANL's
  bool short_cuts;       // are allowed. They count nothing, and cast no votes
  bool guards;           // some lock is guarded
  bool delegates;        // some lock may use a server
  bool rwlocks;          // some entry is for those
  bool spinlocks;
  std::atomic<bool> ready;
  std::atomic<bool> keeps_glibc;  // whatever the plan says: see retreat.hpp
  session::FlatPlan plan;         // a private copy
  Fitting fitting;
  cpu_set_t server_cpus;  // reserved for those that have had a request
  std::atomic<bool> matched[kMaxPlanLocks];
};
[[gnu::visibility("hidden")]] extern Policy policy;

/// Puts `policy.plan` in force. False if it is not well-formed.
bool adopt_plan();

/// Tells the user, once: through the launcher if there is one.
void give_notice(session::Notice notice);

/// The fitted server of a planned mutex that has been locked.
inline std::uint32_t server_in(Tag tag) { return Placement::in(tag).server; }

/// For the holder of an RCL mutex.
void move_to_server(pthread_mutex_t* mutex, std::uint32_t server);

/// Whether the mutex is known to be none of our business.
inline bool is_unplanned(pthread_mutex_t* mutex) {
  return tag_word(mutex).load(std::memory_order_relaxed) ==
         Tag(mutex, kLostSite, Tag::kUnused).bits();
}

/// The index of the mutex's site if the plan covers it, else 0.
std::uint32_t find_planned_site(pthread_mutex_t* mutex, Caller caller);

inline std::uint32_t planned_site(pthread_mutex_t* mutex, Caller caller) {
  const Tag tag(tag_word(mutex).load(std::memory_order_acquire));
  const bool known = tag.belongs_to(mutex) && tag.instance() != Tag::kUnused &&
                     is_ordinary(mutex) && site_at(tag.site()) != nullptr;
  return known ? tag.site() : find_planned_site(mutex, caller);
}

/// For a mutex that has been locked, and so has been looked up. Null if the plan leaves it alone.
inline const session::FlatPlan::Lock* entry_of_held(pthread_mutex_t* mutex) {
  const Tag tag(tag_word(mutex).load(std::memory_order_acquire));
  const Site* site = tag.belongs_to(mutex) && is_ordinary(mutex) ? site_at(tag.site()) : nullptr;
  const std::uint32_t entry = site != nullptr ? site->entry.load() : Site::kUnplanned;
  return entry < kMaxPlanLocks ? &policy.plan.locks[entry] : nullptr;
}

void note_initialised(pthread_mutex_t* mutex, Caller caller);

/// As find_planned_site(), for a lock of any kind whose tag is in `word`.
std::uint32_t find_planned_site(const void* lock, LockWord& word, LockKind kind, Caller caller);

/// The tag for a lock that `caller` has just initialised. Absent if it is to be left alone. Call it
/// Inside.
std::optional<Tag> tag_initialised(const void* lock, LockKind kind, Exemption exemption,
                                   Caller caller);

}  // namespace shim
}  // namespace rcl

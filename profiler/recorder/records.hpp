#pragma once

// The records of sites, instances and traces, and a thread's way to its figures for a lock.

#include "in_target/identity/sites.hpp"
#include "profiler/recorder/thread_state.hpp"

namespace rcl {

struct Site {
  recording::Site* record;
  std::atomic<std::uint32_t> followed_instances;
  bool in_focus;
  std::atomic<bool> was_initialised;
  std::atomic<bool> was_taken;
};

namespace recorder {

/// The instance of every lock that has no record of its own.
inline constexpr std::uint32_t kUnfollowed = 1;

/// A lock as a hook sees it.
struct Target {
  const void* lock;
  LockWord* tag;
  LockWord* admission;  // holds an Admission
  recording::Kind kind;
  Exemption exemption = Exemption::kNone;
  bool reader = false;

  SiteTraits traits() const { return {static_cast<std::uint8_t>(kind), exemption, nullptr}; }
};

inline Binding find_binding(const ThreadState& self, const Target& target) {
  const Tag tag(target.tag->load(std::memory_order_relaxed));
  const std::uint32_t cell = tag.site() * 2 + (target.reader ? 1 : 0);
  const std::uint32_t page = tag.instance() / recording::InstanceCounts::kSize;
  if (!tag.belongs_to(target.lock) || cell >= self.cell_capacity ||
      page >= self.instance_capacity) {
    return {};
  }
  const InstancePage& known = self.instance_pages[page];
  if ((known.met >> tag.instance() % recording::InstanceCounts::kSize & 1) == 0) return {};
  return {self.cells[cell], known.counts, tag};
}

/// Binds the section if the thread has met this lock before.
inline bool bind_known(const ThreadState& self, const Target& target, Section& section) {
  const Binding known = find_binding(self, target);
  if (known.cell != nullptr) section.bind(target.lock, known);
  return known.cell != nullptr;
}

/// Makes whatever is missing. False, and a loss counted, if there is no room. A lock that had no
/// record of its own gets one, if possible, when it is `contended`.
bool bind(ThreadState& self, const Target& target, Caller caller, Section& section,
          bool contended = false);

/// Gives the lock that `caller` has just initialised its identity.
void tag_initialised(const Target& target, Caller caller, const char* label = nullptr);

/// Null if there is no room. Call it Inside.
Cell* cell_for(ThreadState& self, std::uint32_t site_number, const Site& site, bool reader);

/// Call it Inside.
recording::Address record_address(Location location);

/// 0 if `trace` is null or there is no room. Call it Inside.
Reference record_trace(const Trace* trace);

}  // namespace recorder
}  // namespace rcl

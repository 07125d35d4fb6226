#include "profiler/recorder/records.hpp"

#include <cstring>

#include "in_target/memory/arena.hpp"
#include "in_target/unwind/unwind_rules.hpp"

namespace rcl {
namespace recorder {
namespace {

/// Locks after the first this many of a site get a record of their own only when contended.
constexpr std::uint32_t kFollowedPerSite = 4096;
constexpr std::uint32_t kMaxInstances = 1U << Tag::kInstanceBits;

/// Only so many sites keep evidence for their names, which bounds what it adds to a profile.
constexpr std::uint32_t kSitesWithEvidence = 4096;
constexpr std::uint32_t kTakerFrames = 10;

std::atomic<Reference> module_records[kMaxModules];
Reference instance_records[kMaxInstances];
std::atomic<std::uint32_t> last_instance{kUnfollowed};

/// True for one caller at most: the one that is to record the evidence.
bool claim_evidence(std::uint32_t site, std::atomic<bool>& claimed) {
  return site < kSitesWithEvidence && !claimed.load(std::memory_order_relaxed) &&
         !claimed.exchange(true, std::memory_order_relaxed);
}

/// Returns kUnfollowed if there is no room.
std::uint32_t follow_instance(const Site& site, const void* lock, bool partial) {
  if (last_instance.load(std::memory_order_relaxed) >= kMaxInstances - 1) return kUnfollowed;
  const std::uint32_t index = ++last_instance;
  if (index >= kMaxInstances) return kUnfollowed;
  const auto* record = add_record<recording::Instance>([&](recording::Instance& fresh) {
    fresh.site = reference_to(site.record);
    fresh.partial = partial;
    fresh.address = address_of(lock);
  });
  if (record == nullptr) return kUnfollowed;
  instance_records[index] = reference_to(record);
  return index;
}

/// The tag once it names an instance. The thread that changes it from kUnused counts the lock.
Tag settle_instance(const Target& target, Tag tag, Site& site, bool contended) {
  const bool unused = tag.instance() == Tag::kUnused;
  if (!unused && !(contended && tag.instance() == kUnfollowed)) return tag;
  const std::uint32_t limit = unused ? kFollowedPerSite : 2 * kFollowedPerSite;
  std::uint32_t instance = kUnfollowed;
  if (site.followed_instances.load(std::memory_order_relaxed) < limit) {
    ++site.followed_instances;
    instance = follow_instance(site, target.lock, !unused);
  }
  const Tag settled(target.lock, tag.site(), instance);
  std::uint64_t seen = tag.bits();
  if (!target.tag->compare_exchange_strong(seen, settled.bits())) return Tag(seen);
  if (unused) site.record->instances.fetch_add(1, std::memory_order_relaxed);
  return settled;
}

recording::InstanceCounts* counts_for(ThreadState& self, std::uint32_t instance) {
  const std::uint32_t page = instance / recording::InstanceCounts::kSize;
  const std::uint32_t slot = instance % recording::InstanceCounts::kSize;
  if (!grow_to_hold(self.instance_pages, self.instance_capacity, page)) return nullptr;
  auto& [counts, met] = self.instance_pages[page];
  if (counts == nullptr) counts = add_record<recording::InstanceCounts>([](auto&) {});
  if (counts == nullptr) return nullptr;
  counts->cold[slot].instance = instance_records[instance];
  if (instance != Tag::kUnused) met |= 1U << slot;
  return counts;
}

}  // namespace

recording::Address record_address(Location location) {
  if (location.module == 0) return {};
  std::atomic<Reference>& reference = module_records[location.module];
  if (reference.load(std::memory_order_relaxed) == 0) {  // a race only makes a second record
    const Module& module = module_at(location.module);
    const std::size_t path_bytes = std::strlen(module.path) + 1;
    const auto* record = add_record<recording::Module>(
        [&](recording::Module& fresh) {
          fresh.system = module.system;
          fresh.build_id_size = module.build_id_size;
          std::memcpy(fresh.build_id, module.build_id, sizeof(fresh.build_id));
          std::memcpy(reinterpret_cast<char*>(&fresh + 1), module.path, path_bytes);
        },
        path_bytes);
    if (record != nullptr) reference.store(reference_to(record), std::memory_order_relaxed);
  }
  return {location.offset, reference.load(std::memory_order_relaxed)};
}

Cell* cell_for(ThreadState& self, std::uint32_t site_number, const Site& site, bool reader) {
  const std::uint32_t index = site_number * 2 + (reader ? 1 : 0);
  if (!grow_to_hold(self.cells, self.cell_capacity, index)) return nullptr;
  if (self.cells[index] != nullptr) return self.cells[index];
  auto* usage = add_record<recording::Usage>([&](recording::Usage& fresh) {
    fresh.thread = reference_to(self.record);
    fresh.site = reference_to(site.record);
    fresh.reader = reader;
  });
  Cell* cell = usage != nullptr ? create<Cell>() : nullptr;
  if (cell == nullptr) return nullptr;
  cell->usage = usage;
  cell->site = site_number;
  cell->always_timed = settings.exact || site.in_focus;
  cell->countdown = cell->drawn = cell->period = 1;
  cell->next = self.first_cell;
  return self.first_cell = self.cells[index] = cell;
}

Reference record_trace(const Trace* trace) {
  if (trace == nullptr) return 0;
  const std::atomic_ref reference(trace->reference);
  if (reference.load(std::memory_order_relaxed) == 0) {  // a race only makes a second record
    const auto* record = add_record<recording::Trace>(
        [&](recording::Trace& fresh) {
          fresh.size = trace->frames.size();
          fresh.cut_short = fresh.size != 0 && lacks_unwind_information(trace->frames.back());
          auto* address = reinterpret_cast<recording::Address*>(&fresh + 1);
          for (const Location frame : trace->frames) *address++ = record_address(frame);
        },
        trace->frames.size() * sizeof(recording::Address));
    if (record != nullptr) reference.store(reference_to(record), std::memory_order_relaxed);
  }
  return reference.load(std::memory_order_relaxed);
}

bool bind(ThreadState& self, const Target& target, Caller caller, Section& section,
          bool contended) {
  const Inside inside;
  Tag tag = ensure_tag(target.lock, *target.tag, target.traits(), caller);
  if (Site* site = site_at(tag.site())) {
    if (claim_evidence(tag.site(), site->was_taken)) {
      site->record->taken_at = record_trace(keep_trace(Backtrace(caller, kTakerFrames)));
    }
    tag = settle_instance(target, tag, *site, contended);
    Cell* cell = cell_for(self, tag.site(), *site, target.reader);
    if (auto* counts = cell != nullptr ? counts_for(self, tag.instance()) : nullptr) {
      section.bind(target.lock, {cell, counts, tag});
      return true;
    }
  }
  if (!contended) count_loss(recording::Loss::kAcquisitions);
  return false;
}

void tag_initialised(const Target& target, Caller caller, const char* label) {
  const Inside inside;
  SiteTraits traits = target.traits();
  traits.label = label;
  const std::uint32_t site = site_index(identify_initialised(target.lock, caller), traits);
  if (Site* made = site_at(site); made != nullptr && claim_evidence(site, made->was_initialised)) {
    if (const auto home = identify_home(target.lock, caller)) {
      made->record->home = home->key;
      made->record->home_at = record_trace(home->made_at);
    }
  }
  target.admission->store(0, std::memory_order_relaxed);
  target.tag->store(Tag(target.lock, site, Tag::kUnused).bits(), std::memory_order_release);
}

}  // namespace recorder

Site* on_new_site(const Identity& identity, const SiteTraits& traits) {
  using namespace recorder;
  auto* record = add_record<recording::Site>([&](recording::Site& fresh) {
    fresh.key = identity.key;
    fresh.variable = record_address(identity.variable);
    fresh.made_at = record_trace(identity.made_at);
    fresh.kind = static_cast<recording::Kind>(traits.kind);
    fresh.exemption = traits.exemption;
    if (traits.label != nullptr) std::strncpy(fresh.label, traits.label, sizeof(fresh.label) - 1);
  });
  Site* site = record != nullptr ? create<Site>() : nullptr;
  if (site == nullptr) return nullptr;
  site->record = record;
  site->in_focus = settings.has_focus &&
                   (settings.focus == identity.key.own || settings.focus == identity.key.family);
  return site;
}

}  // namespace rcl

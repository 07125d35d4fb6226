// Locks, with their counts and times by thread and by instance.

#include "in_target/identity/settle_ids.hpp"
#include "profiler/collector/collection.hpp"
#include "profiler/store/merge_figures.hpp"

namespace rclprof::collection {
namespace {

using rcl::elapsed;

template <class Names, class Enum>
bool is_named(const Names& names, Enum value) {
  return static_cast<std::size_t>(value) < std::size(names);
}

/// One lock for each id that some thread used.
void make_locks(Collection& collection) {
  std::unordered_map<Reference, bool> used;
  collection.recording.for_each<recording::Usage>([&](Reference, const recording::Usage& usage) {
    if (collection.threads.contains(usage.thread)) used[usage.site] = true;
  });
  std::vector<std::pair<Reference, const recording::Site*>> sites;
  std::vector<rcl::SiteKey> keys;
  collection.recording.for_each<recording::Site>(
      [&](Reference reference, const recording::Site& site) {
        if (!is_hidden(site.kind) && is_named(rcl::kOriginNames, site.key.origin) &&
            is_named(rcl::kExemptionNames, site.exemption)) {
          sites.emplace_back(reference, &site);
          keys.push_back(site.key);
        }
      });
  const std::vector<std::uint64_t> ids = rcl::settle_ids(keys);
  std::unordered_map<std::uint64_t, std::uint32_t> indices;
  for (std::size_t i = 0; i < sites.size(); ++i) {
    const auto [reference, site] = sites[i];
    if (!used.contains(reference)) continue;
    std::vector<Lock>& locks = collection.profile.locks;
    const auto [entry, is_new] = indices.try_emplace(ids[i], locks.size());
    if (is_new) {
      Lock& lock = locks.emplace_back();
      lock.id = ids[i];
      lock.kind = recording::kKindNames[static_cast<std::size_t>(site->kind)];
      lock.origin = rcl::kOriginNames[static_cast<std::size_t>(site->key.origin)];
      lock.instance_count = 0;
      if (site->key.origin == rcl::Origin::kHeap && lock.id != site->key.family) {
        lock.block_offset = site->key.block_offset;
        lock.block_size = site->key.block_size;
      }
      collection.sites_of_lock.emplace_back();
    }
    Lock& lock = locks[entry->second];
    if (site->exemption != rcl::Exemption::kNone) {
      lock.exemption = rcl::kExemptionNames[static_cast<std::size_t>(site->exemption)];
    }
    add(lock.instance_count, site->instances);
    collection.lock_of_site[reference] = entry->second;
    collection.sites_of_lock[entry->second].push_back(site);
  }
}

/// One lock for each id, described by the site with the most waiting.
void make_hidden_locks(Collection& collection) {
  std::vector<std::pair<Reference, const HiddenSite*>> sites;
  for (const auto& [reference, site] : collection.hidden_sites) {
    if (site.verdict == HiddenSite::kLock) sites.emplace_back(reference, &site);
  }
  std::ranges::stable_sort(sites, std::greater(),
                           [](const auto& site) { return site.second->wait; });
  std::vector<Lock>& locks = collection.profile.locks;
  std::unordered_map<std::uint64_t, std::uint32_t> indices;
  for (const auto& [reference, site] : sites) {
    const auto [entry, is_new] = indices.try_emplace(site->id, locks.size());
    if (is_new) {
      locks.push_back(
          {.id = site->id, .kind = site->kind, .origin = site->origin, .name = site->name});
      collection.sites_of_lock.emplace_back();
    }
    collection.lock_of_site[reference] = entry->second;
    collection.sites_of_lock[entry->second].push_back(site->record);
  }
}

/// The time for which a section that never ended is known to have been open.
Ticks open_hold(const Collection& collection, const recording::Usage& usage, Ticks ended) {
  using recording::Heartbeat;
  const Heartbeat& heartbeat = collection.header().heartbeat;
  const std::uint64_t now = heartbeat.count;
  if (usage.open_since_beat == 0 || usage.open_since_beat >= now) return 0;
  const std::uint64_t beats = now - (usage.open_since_beat + 1);
  const Ticks latest = heartbeat.latest;
  if (beats < Heartbeat::kKept / 2) {
    const Ticks first = heartbeat.beat(usage.open_since_beat + 1).time;
    const bool written = first >= heartbeat.beat(usage.open_since_beat).time;
    return written ? elapsed(first, ended) : 0;
  }
  const Ticks mean_period = elapsed(collection.header().started, latest) / now;
  return elapsed(latest - mean_period * beats, ended);
}

struct Blocking {
  double sections = 0;
  double blocking_sections = 0;
  double hold = 0;
  double blocking_hold = 0;
  double probes = 0;
  double sleeps = 0;

  void note(const recording::Usage& usage) {
    sections += static_cast<double>(usage.acquisitions + usage.condition_waits);
    blocking_sections += static_cast<double>(usage.blocking_sections);
    hold += static_cast<double>(usage.hold);
    blocking_hold += static_cast<double>(usage.blocking_hold);
    probes += static_cast<double>(usage.sleep_probes);
    sleeps += static_cast<double>(usage.sleeps);
  }

  void store_in(Lock& lock) const {
    if (sections == 0) return;
    // One sleep among a few probes may be a page fault as the program starts.
    const double slept = sleeps >= 2 || sleeps == probes ? sleeps / std::max(probes, 1.0) : 0;
    lock.blocking_sections = std::min(std::max(blocking_sections / sections, slept), 1.0);
    if (hold > 0) lock.blocking_time = std::min(blocking_hold / hold, 1.0);
  }
};

UsageRow row_of(const Collection& collection, const recording::Usage& record, std::uint32_t lock,
                ThreadSlot& thread) {
  const Ticks lifetime = bounded(elapsed(thread.started, thread.ended));
  const Ticks held = std::min(open_hold(collection, record, thread.ended), lifetime);
  const bool waiting = record.waiting_since != 0;
  const Ticks waited = Collection::unfinished_wait(record, thread);
  const auto hidden = collection.hidden_sites.find(record.site);
  if (hidden == collection.hidden_sites.end()) thread.open = std::max({thread.open, held, waited});

  const bool by_last = record.attempts() != record.earlier_attempts || waiting;
  Usage usage;
  usage.thread = thread.index;
  usage.reader = record.reader != 0;
  usage.users = std::max<std::uint64_t>(bounded(record.earlier_users) + (by_last ? 1 : 0), 1);
  usage.lifetime_ns =
      collection.nanoseconds(bounded(record.earlier_lifetime) + (by_last ? lifetime : 0));
  usage.acquisitions = bounded(record.acquisitions);
  usage.contended = std::min(record.contended, usage.acquisitions);
  usage.failed = bounded(record.failed);
  usage.wait_ns = collection.nanoseconds(bounded(record.wait) + waited);
  usage.hold_ns = collection.nanoseconds(bounded(record.hold) + held);
  usage.cs_ns = collection.nanoseconds(bounded(record.in_sections) + std::max(held, waited));
  usage.retries = bounded(record.retries);
  usage.retry_ns = collection.nanoseconds(record.retrying);
  usage.parked_ns = std::min(collection.nanoseconds(record.parked), usage.wait_ns);
  usage.longest_wait_ns = collection.nanoseconds(std::max(record.longest_wait, waited));
  if (hidden != collection.hidden_sites.end()) {
    usage.acquisitions = usage.contended =
        is_observed(hidden->second.record->kind) ? 0 : usage.contended + (waiting ? 1 : 0);
  }
  return {lock, &record, &thread, usage, held, waited};
}

void collect_usage(Collection& collection) {
  Profile& profile = collection.profile;
  std::vector<Blocking> blocking(profile.locks.size());
  collection.recording.for_each<recording::Usage>([&](Reference reference,
                                                      const recording::Usage& record) {
    const auto index = collection.lock_of_site.find(record.site);
    const auto thread = collection.threads.find(record.thread);
    if (index == collection.lock_of_site.end() || thread == collection.threads.end()) return;
    if (collection.hidden_sites.contains(record.site) && (record.wait | record.waiting_since) == 0)
      return;
    const UsageRow& row = collection.usages[reference] =
        row_of(collection, record, index->second, thread->second);
    Lock& lock = profile.locks[index->second];
    lock.usage.push_back(row.figures);
    add(lock.thread_changes, record.thread_changes);
    add(lock.cpu_changes, record.cpu_changes);
    add(lock.condition_waits, record.condition_waits);
    blocking[index->second].note(record);
  });
  for (const auto& [reference, slot] : collection.threads) {
    add(profile.threads[slot.index].cs_ns, collection.nanoseconds(slot.open));
  }
  for (std::size_t index = 0; index < blocking.size(); ++index) {
    if (!is_hidden(profile.locks[index])) blocking[index].store_in(profile.locks[index]);
  }
}

/// Returns, for each lock, whether two threads were seen to use one instance.
std::vector<bool> collect_instances(Collection& collection) {
  std::vector<Lock>& locks = collection.profile.locks;
  std::vector<bool> shared(locks.size());
  std::unordered_map<Reference, std::size_t> positions;
  collection.recording.for_each<recording::InstanceCounts>(
      [&](Reference, const recording::InstanceCounts& counts) {
        for (std::size_t slot = 0; slot < recording::InstanceCounts::kSize; ++slot) {
          const auto& cold = counts.cold[slot];
          const auto* record = collection.recording.find<recording::Instance>(cold.instance);
          const auto lock = collection.lock_of_site.find(record != nullptr ? record->site : 0);
          if (record == nullptr || lock == collection.lock_of_site.end()) continue;
          std::vector<Instance>& instances = locks[lock->second].instances;
          const auto [position, is_new] = positions.try_emplace(cold.instance, instances.size());
          if (is_new) {
            instances.push_back(
                {record->address & 0x00ff'ffff'ffff'ffff, 0, 0, 0, 0, record->partial != 0});
          }
          shared[lock->second] = shared[lock->second] || !is_new;
          Instance& instance = instances[position->second];
          add(instance.acquisitions, counts.hot[slot].acquisitions);
          add(instance.contended, cold.contended);
          add(instance.wait_ns, collection.nanoseconds(cold.wait));
          add(instance.hold_ns, collection.nanoseconds(cold.hold));
        }
      });
  return shared;
}

}  // namespace

void collect_lock_figures(Collection& collection) {
  make_locks(collection);
  make_hidden_locks(collection);
  collect_usage(collection);
  const std::vector<bool> one_instance_two_threads = collect_instances(collection);
  for (std::size_t index = 0; index < collection.profile.locks.size(); ++index) {
    Lock& lock = collection.profile.locks[index];
    merging::fold_usage(lock);  // an array's elements are recorded as several sites
    lock.instance_count = std::max<std::uint64_t>(lock.instance_count, 1);
    const auto any = [&](auto has) { return std::ranges::any_of(lock.usage, has); };
    // Readers leave no mark on a lock. Nor do other processes on one that they share.
    const bool unmarked = lock.exemption || any([](const Usage& row) { return row.reader; });
    lock.shared = lock.thread_changes != 0 || (unmarked && one_instance_two_threads[index]) ||
                  any([](const Usage& row) { return row.wait_ns != 0 || row.retries != 0U; });
  }
}

}  // namespace rclprof::collection

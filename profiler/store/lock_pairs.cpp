#include "profiler/store/lock_pairs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <unordered_map>

#include "support/text/names.hpp"

namespace rclprof {
namespace {

/// Version 1 has Rust's symbols as they are, or with their hashes.
bool is_mangled(std::string_view name) {
  constexpr std::size_t kHashDigits = 16;
  const std::size_t hash = name.rfind("::h");
  return name.starts_with("_R") || name.starts_with("_ZN") ||
         (hash != std::string_view::npos && name.size() - hash == kHashDigits + 3 &&
          name.find_first_not_of("0123456789abcdef", hash + 3) == std::string_view::npos);
}

/// False for what the collector makes up where there are no symbols: "app+0x40", "(stack mutex)".
bool has_own_name(const LockSite& site) {
  const std::string name = site.name.value_or("");
  const bool by_offset = !site.file && !site.function && name.find("+0x") != std::string::npos;
  return !name.empty() && !name.starts_with('(') && !by_offset && !is_mangled(name);
}

/// A group's site is that of whichever element came first.
LockSite lasting_site(const Lock& lock) {
  LockSite site = site_of(lock);
  if (lock.group) site.name = lock.name;
  return site;
}

// What tells locks apart, from the most lasting to the least.

std::string by_name(const Lock& lock, const Profile&) {
  return lock.kind + '\0' + lasting_site(lock).name.value_or("");
}

std::string by_file(const Lock& lock, const Profile&) {
  return std::string(file_name(site_of(lock).file.value_or("")));
}

std::string by_callers(const Lock& lock, const Profile& profile) {
  std::string key;
  for (const std::uint32_t index : lock.created_at) {
    const Frame& frame = profile.frames[index];
    if (!frame.system) key += frame.function.value_or("") + '\0';
  }
  return key;
}

/// Lines count from the start of their function, so that edits above it do not move them.
std::string by_position(const Lock& lock, const Profile& profile) {
  std::string key;
  for (const std::uint32_t index : lock.created_at) {
    const Frame& frame = profile.frames[index];
    if (frame.system) continue;
    key +=
        fmt::format("{} ", std::int64_t{frame.line.value_or(0)} - frame.function_line.value_or(0));
  }
  if (key.empty()) key = std::to_string(site_of(lock).line.value_or(0));
  if (lock.origin == "global") return key;
  return fmt::format("{}@{}/{}", key, lock.block_offset.value_or(0), lock.block_size.value_or(0));
}

bool is_settled(const LockGroup& group) {
  return group.before.empty() || group.after.empty() ||
         (group.before.size() == 1 && group.after.size() == 1);
}

class Pairing {
 public:
  Pairing(const Profile& before, const Profile& after) : before_(before), after_(after) {}

  std::vector<LockGroup> pair() && {
    LockGroup rest = pair_by_id();
    for (LockGroup& namesakes : split(rest, by_name)) {
      for (LockGroup& group : split_by_file(namesakes)) refine(group);
    }
    return std::move(groups_);
  }

 private:
  using Key = std::string(const Lock&, const Profile&);

  /// Returns the locks that are left, and can be sought by name.
  LockGroup pair_by_id() {
    std::unordered_map<std::uint64_t, const Lock*> unpaired;
    for (const Lock& lock : after_.locks) unpaired.emplace(lock.id, &lock);
    LockGroup rest;
    for (const Lock& lock : before_.locks) {
      const auto same = unpaired.find(lock.id);
      if (same != unpaired.end() && !id_was_reused(lock, *same->second)) {
        groups_.push_back({{&lock}, {same->second}, true});
        unpaired.erase(same);
      } else {
        (has_own_name(lasting_site(lock)) ? rest : groups_.emplace_back()).before.push_back(&lock);
      }
    }
    for (const Lock& lock : after_.locks) {
      if (!unpaired.contains(lock.id)) continue;
      (has_own_name(lasting_site(lock)) ? rest : groups_.emplace_back()).after.push_back(&lock);
    }
    return rest;
  }

  std::vector<LockGroup> split(const LockGroup& group, Key* key) const {
    std::map<std::string, LockGroup> parts;
    for (const Lock* lock : group.before) parts[key(*lock, before_)].before.push_back(lock);
    for (const Lock* lock : group.after) parts[key(*lock, after_)].after.push_back(lock);
    std::vector<LockGroup> groups;
    groups.reserve(parts.size());
    for (auto& [name, part] : parts) groups.push_back(std::move(part));
    return groups;
  }

  /// A build without debug information has no files to disagree with.
  std::vector<LockGroup> split_by_file(const LockGroup& group) const {
    const auto has_file = [](const Lock* lock) { return site_of(*lock).file.has_value(); };
    const bool known =
        std::ranges::all_of(group.before, has_file) && std::ranges::all_of(group.after, has_file);
    return known ? split(group, by_file) : std::vector{group};
  }

  void refine(LockGroup& group) {
    if (is_settled(group)) return groups_.push_back(std::move(group));
    LockGroup doubtful;
    for (LockGroup& called_alike : split(group, by_callers)) {
      std::vector<LockGroup> parts = {called_alike};
      if (!is_settled(called_alike)) {
        // If any line has moved, one lock may now be on the line of another.
        std::vector<LockGroup> placed = split(called_alike, by_position);
        const auto even = [](const LockGroup& g) { return g.before.size() == g.after.size(); };
        if (std::ranges::all_of(placed, even)) parts = std::move(placed);
      }
      for (LockGroup& part : parts) {
        if (!part.before.empty() && !part.after.empty()) {
          groups_.push_back(std::move(part));
          continue;
        }
        doubtful.before.insert(doubtful.before.end(), part.before.begin(), part.before.end());
        doubtful.after.insert(doubtful.after.end(), part.after.begin(), part.after.end());
      }
    }
    if (doubtful.before.size() == 1 && doubtful.after.size() == 1) {
      // Other callers may mean another lock, so the two are no match.
      groups_.push_back({doubtful.before, {}});
      groups_.push_back({{}, doubtful.after});
    } else if (!doubtful.before.empty() || !doubtful.after.empty()) {
      groups_.push_back(std::move(doubtful));
    }
  }

  const Profile& before_;
  const Profile& after_;
  std::vector<LockGroup> groups_;
};

}  // namespace

bool id_was_reused(const Lock& one, const Lock& other) {
  if (one.kind != other.kind) return true;
  const LockSite a = lasting_site(one);
  const LockSite b = lasting_site(other);
  // A local's owner is not known in every run, and a stripped copy has the same ids.
  if (one.origin == "stack" || !has_own_name(a) || !has_own_name(b)) return false;
  if (one.origin == "global" && other.origin == "global" && a.file && b.file &&
      file_name(*a.file) != file_name(*b.file)) {
    return true;
  }
  // Locks that one call initialises bear its name unless they are all in one variable.
  const bool one_call =
      a.function && a.function == b.function && (a.name == a.function || b.name == a.function);
  // Debug information adds members and inlined functions to the same symbols.
  return a.name != b.name && !one_call && a.file.has_value() == b.file.has_value();
}

std::vector<LockGroup> pair_locks(const Profile& before, const Profile& after) {
  return Pairing(before, after).pair();
}

}  // namespace rclprof

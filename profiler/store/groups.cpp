#include "profiler/store/groups.hpp"

#include <cctype>
#include <map>

#include "profiler/store/means.hpp"
#include "profiler/store/merge_figures.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

/// Makes the lock's parts say what it was called and which id it had.
void sign_parts(Lock& lock) {
  if (lock.group) return;
  if (lock.parts.empty()) lock.parts.emplace_back();
  lock.parts.resize(1);
  lock.parts.front().id = lock.id;
  lock.parts.front().name = site_of(lock).name;
}

/// What all the elements of a global array have in common, in any build.
std::string array_key(const Lock& lock, std::string_view name) {
  return lock.kind + '\0' + std::string(file_name(site_of(lock).file.value_or(""))) + '\0' +
         without_indices(name);
}

}  // namespace

std::string without_indices(std::string_view name) {
  std::string kept;
  for (const char letter : name) {
    const bool digit = std::isdigit(static_cast<unsigned char>(letter)) != 0;
    if (!digit || !kept.ends_with('[')) kept += letter;
  }
  return kept;
}

void gather(Profile& profile, const std::vector<Gathering>& gatherings) {
  using namespace merging;
  if (gatherings.empty()) return;
  std::unordered_map<std::uint64_t, std::uint64_t> new_ids;
  for (const Gathering& gathering : gatherings) {
    Lock& total = profile.locks[gathering.members.front()];
    LockMeans means;
    for (const std::size_t index : gathering.members) {
      Lock& member = profile.locks[index];
      sign_parts(member);
      means.add(member);
      if (&member != &total) join(total, member);
      new_ids[member.id] = gathering.id;
    }
    means.store_in(total);
    tidy(total);
    fold_usage(total);
    if (total.name != gathering.name) total.site = site_of(total);
    total.id = gathering.id;
    total.name = gathering.name;
    total.group = gathering.group;
    if (total.origin != "global") total.block_offset = total.block_size = std::nullopt;
  }
  std::vector<bool> absorbed(profile.locks.size());
  for (const Gathering& gathering : gatherings) {
    for (const std::size_t index : gathering.members) {
      absorbed[index] = index != gathering.members.front();
    }
  }
  std::vector<Lock> kept;
  for (std::size_t index = 0; index < absorbed.size(); ++index) {
    if (!absorbed[index]) kept.push_back(std::move(profile.locks[index]));
  }
  profile.locks = std::move(kept);
  // The whole was not timed exactly, whatever one element was.
  const auto moved = profile.focus ? new_ids.find(*profile.focus) : new_ids.end();
  if (moved != new_ids.end() && moved->first != moved->second) profile.focus.reset();
  follow_ids(profile, new_ids);
  tidy(profile.nestings);
}

void gather_like(Profile& profile, const Profile& model) {
  std::vector<Gathering> gatherings;
  std::map<std::uint64_t, std::size_t> by_own_id;
  std::map<std::pair<std::uint64_t, std::string>, std::size_t> by_part;
  std::map<std::string, std::size_t> by_array;
  for (const Lock& lock : model.locks) {
    if (!lock.group) continue;
    by_own_id[lock.id] = gatherings.size();
    for (const LockPart& part : lock.parts) {
      by_part[{part.id, part.name.value_or("")}] = gatherings.size();
    }
    if (lock.name.find("[]") != std::string::npos) {
      by_array[array_key(lock, lock.name)] = gatherings.size();
    }
    gatherings.push_back({lock.id, *lock.group, lock.name, {}});
  }
  if (gatherings.empty()) return;
  for (std::size_t index = 0; index < profile.locks.size(); ++index) {
    const Lock& lock = profile.locks[index];
    const auto found_in = [&](const auto& groups, const auto& key) {
      const auto found = groups.find(key);
      if (found != groups.end()) gatherings[found->second].members.push_back(index);
      return found != groups.end();
    };
    if (found_in(by_own_id, lock.id) || lock.group) continue;
    const std::string name = site_of(lock).name.value_or("");
    if (!found_in(by_part, std::pair(lock.id, name))) found_in(by_array, array_key(lock, name));
  }
  std::erase_if(gatherings, [](const Gathering& one) { return one.members.empty(); });
  gather(profile, gatherings);
}

}  // namespace rclprof

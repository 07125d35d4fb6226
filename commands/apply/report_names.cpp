#include "commands/apply/report_names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "analyzer/advice/cures.hpp"
#include "analyzer/advice/plan_sources.hpp"
#include "profiler/store/store.hpp"
#include "support/error.hpp"
#include "support/terminal/say.hpp"
#include "support/text/names.hpp"
#include "support/text/readable_names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using PlanEntry = rcl::Plan::Lock;

/// `report --plan` gives an id with a name, and lists the modules.
bool is_hand_written(const PlanEntry& entry, const rcl::Plan& plan) {
  return entry.by_source && (entry.id == 0 || entry.name.empty() || plan.modules.empty());
}

/// A profile that cannot be read is no reason to refuse a plan that may not need it.
std::optional<Profile> profile_at(const std::filesystem::path& path) {
  try {
    return load_profile(path);
  } catch (const Error&) {
    return {};
  }
}

/// Empty if `apply` can find the entry's locks in the program's symbols, or by its id.
std::vector<const Lock*> locks_meant_by(const PlanEntry& entry, const Profile& profile) {
  std::vector<const Lock*> meant;
  for (const Lock& lock : profile.locks) {
    if (kind_in_plans(lock) != rcl::kind_for(entry.algorithm)) continue;
    if (entry.id != 0 && entry.id != lock.id) continue;
    const bool renamed = lock.group || site_of(lock).name != lock.name;
    // A last word alone, such as "mutex", is likelier to be a variable than every class's member.
    const bool scoped = entry.name.find("::") != std::string::npos;
    const bool named = short_name(lock.name) == short_name(entry.name) ||
                       (scoped && is_end_of_name(entry.name, lock.name));
    if ((renamed && named) || (entry.id != 0 && lock.group == "array")) meant.push_back(&lock);
  }
  return meant;
}

/// Whether the name also means what it did before reports had other names for locks.
bool names_a_site(const PlanEntry& entry, const Profile& profile) {
  return entry.id == 0 && std::ranges::any_of(profile.locks, [&](const Lock& lock) {
           return lock.group != "pool" &&
                  short_name(site_of(lock).name.value_or("")) == short_name(entry.name);
         });
}

}  // namespace

rcl::Plan read_plan_with_report_names(const std::filesystem::path& path) {
  rcl::Plan plan = rcl::read_plan(path);
  const auto by_hand = [&](const PlanEntry& entry) { return is_hand_written(entry, plan); };
  if (std::ranges::none_of(plan.locks, by_hand)) return plan;
  std::filesystem::path file = path.parent_path() / "rclprof.db";
  if (std::error_code ignored; !exists(file, ignored)) file = file.filename();
  const std::optional<Profile> profile = profile_at(file);
  if (!profile) return plan;

  std::optional<PlanSources> sources;
  std::set<std::uint64_t> ids;
  for (const PlanEntry& entry : plan.locks) ids.insert(entry.id);
  std::vector<PlanEntry> entries;
  for (const PlanEntry& entry : plan.locks) {
    const auto meant =
        by_hand(entry) ? locks_meant_by(entry, *profile) : std::vector<const Lock*>();
    if (meant.empty() || names_a_site(entry, *profile)) entries.push_back(entry);
    if (meant.empty()) continue;
    if (!sources) sources.emplace(*profile);
    std::vector<PlanEntry> found;
    for (const Lock* lock : meant) sources->add_entries(*lock, entry, found);
    // An entry that gives the id itself is the more particular.
    std::ranges::copy_if(found, std::back_inserter(entries), [&](const PlanEntry& one) {
      return one.id == 0 || one.id == entry.id || ids.insert(one.id).second;
    });
    say(fmt::format("plan entry {} is taken from {}.",
                    entry.id != 0 ? format_id(entry.id) : entry.name, file.string()));
  }
  if (!sources) return plan;
  std::size_t listed = 0;
  for (const PlanEntry& entry : entries) listed += entry.servers.size();
  if (entries.size() > rcl::kMaxPlanLocks || listed > rcl::kMaxListedServers) {
    throw Error(fmt::format("the names in {} stand for more locks of {} than a plan can hold.",
                            path.string(), file.string()));
  }
  plan.locks = std::move(entries);
  if (plan.modules.empty()) plan.modules = sources->modules();
  return plan;
}

}  // namespace rclprof

#include "analyzer/advice/plan_sources.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <climits>
#include <span>

#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// A global array with more is given by its name, which leaves room in the plan for other locks.
constexpr std::size_t kMaxListedElements = 64;

/// The lock's creation stack, from the frame of its site.
std::span<const std::uint32_t> making_frames(const Lock& lock, const Profile& profile) {
  const LockSite site = site_of(lock);
  const auto is_maker = [&](std::uint32_t index) {
    const Frame& frame = profile.frames[index];
    return frame.function == site.function && frame.line == site.line;
  };
  return {std::ranges::find_if(lock.created_at, is_maker), lock.created_at.end()};
}

std::vector<std::string> callers_of(const Lock& lock, const Profile& profile) {
  const auto frames = making_frames(lock, profile);
  std::vector<std::string> callers;
  for (std::size_t at = 1; at < frames.size() && callers.size() < rcl::kMaxPlanCallers; ++at) {
    const Frame& frame = profile.frames[frames[at]];
    if (frame.system) continue;
    if (!frame.function) {
      callers.push_back(fmt::format("{}+{:#x}", file_name(frame.module), frame.offset));
      continue;
    }
    std::string& caller = callers.emplace_back(short_name(*frame.function));
    if (frame.line && frame.function_line && frame.line >= frame.function_line) {
      caller += fmt::format("+{}", std::int64_t{*frame.line} - *frame.function_line);
    }
  }
  return callers;
}

/// What an entry can say of a lock. The last adds to the one before.
struct Descriptions {
  std::string variable;
  std::string calls;
  std::string with_block;

  Descriptions(const Lock& lock, const Profile& profile) {
    const LockSite site = site_of(lock);
    const std::string place =
        fmt::format("{}:{}", file_name(site.file.value_or("")), site.line.value_or(0));
    variable = lock.kind + " variable " + site.name.value_or("") + '\n' + place;
    calls = fmt::format("{} call {}\n{}\n{}", lock.kind, site.function.value_or(""), place,
                        fmt::join(callers_of(lock, profile), "\n"));
    with_block = fmt::format("block {} {} {}", lock.block_offset.value_or(0),
                             lock.block_size.value_or(0), calls);
  }
};

/// The element as a lock of its own, without figures.
Lock element_of(const Lock& array, const LockPart& part) {
  Lock element{.id = part.id,
               .kind = array.kind,
               .origin = array.origin,
               .created_at = array.created_at,
               .site = site_of(array)};
  element.site.name = part.name.value_or("");
  if (array.origin == "heap") {
    element.block_offset = part.offset;
    element.block_size = part.size;
  }
  return element;
}

/// Nothing in the code marks the making of a local, and a pool has no symbol to be found by.
bool has_source(const Lock& lock) {
  return !is_hidden(lock) && lock.kind != "custom" && lock.origin != "stack" &&
         lock.group != "pool";
}

/// Of the array that the lock is, or may be an element of. See Lock::block_offset.
std::optional<rcl::Plan::Span> span_of(const Lock& lock) {
  const std::uint64_t start = lock.block_offset.value_or(0);
  const std::uint64_t end = saturating_add(start, lock.block_size.value_or(0));
  if (lock.origin != "global" || lock.parts.empty() || end > INT_MAX) return {};
  const std::uint64_t own = lock.parts.front().offset;
  if (own < start || own >= end) return {};
  return rcl::Plan::Span{static_cast<std::uint32_t>(start), static_cast<std::uint32_t>(own),
                         static_cast<std::uint32_t>(end)};
}

/// From the name of an element, such as "pool[3]" or "pool+0x78", for finding all after a rebuild.
/// An offset in a module stays as it is.
std::string name_of_array(const std::string& element, const Lock& lock) {
  const std::string name = element.substr(0, std::min(element.find('['), element.find("+0x")));
  return name == file_name(lock.parts.front().module) ? element : name;
}

}  // namespace

PlanSources::PlanSources(const Profile& profile) : profile_(profile) {
  const auto count = [&](const Lock& lock) {
    const Descriptions all(lock, profile);
    for (const auto* one : {&all.variable, &all.calls, &all.with_block}) ++bearers_[*one];
  };
  for (const Lock& lock : profile.locks) {
    if (!has_source(lock)) continue;
    if (lock.group != "array") {
      count(lock);
      continue;
    }
    for (const LockPart& part : lock.parts) count(element_of(lock, part));
  }
}

void PlanSources::add_entries(const Lock& lock, const rcl::Plan::Lock& choice,
                              std::vector<rcl::Plan::Lock>& entries) const {
  const auto add = [&](const Lock& one) -> rcl::Plan::Lock& {
    rcl::Plan::Lock& entry = entries.emplace_back(choice);
    entry.id = one.id;
    describe(one, entry);
    return entry;
  };
  // The runtime gives servers in turn only to instances that share an id.
  if (const auto span = span_of(lock); span && choice.servers.empty()) {
    const Lock first = lock.group ? element_of(lock, lock.parts.front()) : lock;
    const std::string name = name_of_array(short_name(site_of(first).name.value_or("")), lock);
    const auto covers_it = [&](const rcl::Plan::Lock& entry) {
      return entry.span && entry.span->start == span->start && entry.span->end == span->end &&
             rcl::kind_for(entry.algorithm) == rcl::kind_for(choice.algorithm);
    };
    if (std::ranges::any_of(entries, covers_it)) return;
    rcl::Plan::Lock& entry = add(first);
    entry.name = name;
    entry.span = span;
    return;
  }
  if (lock.group != "array") {
    add(lock);
    return;
  }
  const bool by_name = lock.home == "global" && lock.parts.size() > kMaxListedElements;
  for (std::size_t index = 0; index < lock.parts.size() && entries.size() < rcl::kMaxPlanLocks;
       ++index) {
    rcl::Plan::Lock& entry = add(element_of(lock, lock.parts[index]));
    if (by_name) {
      entry.id = 0;
      entry.name = short_name(lock.name.substr(0, lock.name.find("[]")));
      return;
    }
    if (index > 0) entry.comment.clear();
    if (choice.servers.empty()) continue;
    entry.server = choice.servers[index % choice.servers.size()];
    entry.servers.clear();
  }
}

void PlanSources::describe(const Lock& lock, rcl::Plan::Lock& entry) const {
  const LockSite site = site_of(lock);
  const std::string name = site.name.value_or("");
  entry.name = name.empty() ? format_id(lock.id) : short_name(name);
  entry.function = site.function.value_or("");
  entry.file = site.file.value_or("");
  entry.line = site.line.value_or(0);
  if (!has_source(lock)) {
    entry.by_source = false;
    return;
  }
  const Descriptions all(lock, profile_);
  if (site.name != site.function) {
    entry.by_source = is_unique(all.variable);
    return;
  }
  if (const auto frames = making_frames(lock, profile_); !frames.empty()) {
    entry.function_line = profile_.frames[frames.front()].function_line.value_or(0);
  }
  const std::uint64_t size = lock.block_size.value_or(0);
  const bool has_block = lock.block_offset.value_or(size) < size && size <= INT_MAX;
  entry.by_source = is_unique(has_block ? all.with_block : all.calls);
  if (!entry.by_source) return;
  entry.callers = callers_of(lock, profile_);
  if (!has_block) return;
  entry.block_offset = static_cast<int>(lock.block_offset.value_or(0));
  entry.block_size = static_cast<int>(size);
}

std::vector<rcl::Plan::Module> PlanSources::modules() const {
  std::vector<rcl::Plan::Module> modules;
  for (const auto& [path, build_id, symbols] : profile_.modules) {
    const bool sound = build_id.find_first_not_of("0123456789abcdef") == std::string::npos;
    if (sound && modules.size() < rcl::kMaxPlanModules) modules.push_back({path, build_id});
  }
  return modules;
}

}  // namespace rclprof

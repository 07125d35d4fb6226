#include "analyzer/advice/plan_sources.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <climits>
#include <span>

#include "analyzer/wording/wording.hpp"

namespace rclprof {
namespace {

/// The lock's creation stack, from the frame that it is named after.
std::span<const std::uint32_t> making_frames(const Lock& lock, const Profile& profile) {
  const auto is_maker = [&](std::uint32_t index) {
    const Frame& frame = profile.frames[index];
    return frame.function == lock.function && frame.line == lock.line;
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
    const std::string place =
        fmt::format("{}:{}", file_name(lock.file.value_or("")), lock.line.value_or(0));
    variable = "variable " + lock.name + '\n' + place;
    calls = fmt::format("call {}\n{}\n{}", lock.function.value_or(""), place,
                        fmt::join(callers_of(lock, profile), "\n"));
    with_block = fmt::format("block {} {} {}", lock.block_offset.value_or(0),
                             lock.block_size.value_or(0), calls);
  }
};

}  // namespace

PlanSources::PlanSources(const Profile& profile) : profile_(profile) {
  for (const Lock& lock : profile.locks) {
    if (lock.kind != "mutex" || lock.origin == "stack") continue;
    const Descriptions all(lock, profile);
    for (const auto* one : {&all.variable, &all.calls, &all.with_block}) ++bearers_[*one];
  }
}

void PlanSources::describe(const Lock& lock, rcl::Plan::Lock& entry) const {
  entry.name = lock_label(lock);
  entry.function = lock.function.value_or("");
  entry.file = lock.file.value_or("");
  entry.line = lock.line.value_or(0);
  if (lock.kind != "mutex" || lock.origin == "stack") {
    entry.by_source = false;  // nothing in the code marks the making of a local
    return;
  }
  const Descriptions all(lock, profile_);
  if (lock.name != lock.function) {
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
  for (const auto& [path, build_id] : profile_.modules) {
    const bool sound = build_id.find_first_not_of("0123456789abcdef") == std::string::npos;
    if (sound && modules.size() < rcl::kMaxPlanModules) modules.push_back({path, build_id});
  }
  return modules;
}

}  // namespace rclprof

// What each lock is called, and where in the source it is.

#include <fmt/format.h>

#include <filesystem>

#include "profiler/collector/collection.hpp"
#include "profiler/collector/function_names.hpp"

namespace rclprof::collection {
namespace {

std::uint64_t size_of(recording::Kind kind) {
  switch (kind) {
    case recording::Kind::kMutex:
      return sizeof(pthread_mutex_t);
    case recording::Kind::kRwlock:
      return sizeof(pthread_rwlock_t);
    case recording::Kind::kSpinlock:
      return sizeof(pthread_spinlock_t);
    default:
      return UINT64_MAX;  // the largest object that starts there
  }
}

const Frame* maker_in(const Profile& profile, const Stack& stack) {
  const Frame* fallback = nullptr;
  for (const std::uint32_t index : stack) {
    const Frame& frame = profile.frames[index];
    if (!frame.system && !only_wraps_a_lock(frame.function.value_or(""))) return &frame;
    if (fallback == nullptr || (fallback->system && !frame.system)) fallback = &frame;
  }
  return fallback;
}

/// The variable that all the sites are in. For an array, the path within it is left out.
std::optional<Variable> common_variable(Frames& frames,
                                        std::span<const recording::Site* const> sites) {
  std::optional<Variable> common;
  for (const recording::Site* site : sites) {
    auto variable = frames.variable_at(site->variable, size_of(site->kind));
    if (!variable || (common && common->symbol != variable->symbol)) return {};
    if (common && common->path != variable->path) variable->path.clear();
    common = std::move(variable);
  }
  return common;
}

}  // namespace

void name_lock(Collection& collection, std::size_t index) {
  Lock& lock = collection.profile.locks[index];
  const std::vector<const recording::Site*>& sites = collection.sites_of_lock[index];
  // A lock on a stack may have been met before its owner's frames were known.
  const auto traced = std::ranges::find_if(sites, [](auto* site) { return site->made_at != 0; });
  if (traced != sites.end()) lock.created_at = collection.frames.stack_of((*traced)->made_at);
  const Frame* maker = maker_in(collection.profile, lock.created_at);
  if (maker != nullptr) {
    lock.function = maker->function;
    lock.file = maker->file;
    lock.line = maker->line;
  }
  const std::optional<Variable> variable = common_variable(collection.frames, sites);
  if (variable && maker == nullptr) {
    lock.file = variable->declared_at.file;
    lock.line = variable->declared_at.line;
  }

  if (std::string label = text_in(sites.front()->label); !label.empty()) {
    lock.name = std::move(label);
  } else if (variable) {
    lock.name = variable->symbol + variable->path;
  } else if (lock.function) {
    lock.name = *lock.function;
  } else if (maker != nullptr) {
    lock.name = fmt::format("{}+{:#x}", std::filesystem::path(maker->module).filename().string(),
                            maker->offset);
  } else {
    lock.name = collection.frames.spell(sites.front()->variable)
                    .value_or(fmt::format("({} {})", lock.origin, lock.kind));
  }
}

}  // namespace rclprof::collection

#include "profiler/collector/lock_sites.hpp"

#include <fmt/format.h>
#include <pthread.h>

#include "profiler/collector/function_names.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

std::uint64_t size_of_lock(const Lock& lock) {
  if (lock.kind == "mutex") return sizeof(pthread_mutex_t);
  if (lock.kind == "rwlock") return sizeof(pthread_rwlock_t);
  if (lock.kind == "spinlock") return sizeof(pthread_spinlock_t);
  return UINT64_MAX;  // the largest object that starts there
}

std::optional<Variable> variable_at(const Lock& lock, const LockPart& part, Modules& modules) {
  ModuleFile* module = modules.find(part.module);
  return module != nullptr ? module->variables.holding(part.offset, size_of_lock(lock))
                           : std::nullopt;
}

/// Of a frame or a part: "app+0x40".
std::string spelled_address(const auto& address) {
  return fmt::format("{}+{:#x}", file_name(address.module), address.offset);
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

}  // namespace

std::optional<Variable> variable_of(const Lock& lock, Modules& modules) {
  if (lock.home != "global") return {};
  std::optional<Variable> common;
  bool one_path = true;
  for (const LockPart& part : lock.parts) {
    auto variable = variable_at(lock, part, modules);
    if (!variable || (common && common->symbol != variable->symbol)) return {};
    one_path = one_path && (!common || common->path == variable->path);
    common = std::move(variable);
  }
  if (common && !one_path) common->path.clear();
  return common;
}

std::string name_of_global(const Lock& lock, const LockPart& part, Modules& modules) {
  const std::optional<Variable> variable = variable_at(lock, part, modules);
  return variable ? variable->symbol + variable->path : spelled_address(part);
}

LockSite find_site(const Lock& lock, const std::optional<Variable>& variable,
                   const Profile& profile) {
  LockSite site;
  const Frame* maker = maker_in(profile, lock.created_at);
  if (maker != nullptr) {
    site = {maker->function.value_or(spelled_address(*maker)), maker->function, maker->file,
            maker->line};
  } else if (variable) {
    site.file = variable->declared_at.file;
    site.line = variable->declared_at.line;
  } else if (lock.home == "global" && !lock.parts.empty()) {
    site.name = spelled_address(lock.parts.front());
  } else {
    site.name = fmt::format("({} {})", lock.origin, lock.kind);
  }
  if (variable) site.name = variable->symbol + variable->path;
  return site;
}

}  // namespace rclprof

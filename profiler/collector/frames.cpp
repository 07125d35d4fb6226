#include "profiler/collector/frames.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "in_target/glibc/system_modules.hpp"

namespace rclprof {
namespace {

namespace recording = rcl::recording;

}  // namespace

Frames::Frames(const ArenaSnapshot& recording, Profile& profile)
    : recording_(recording), profile_(profile) {}

Frames::Module* Frames::module_at(rcl::Reference reference) {
  Module*& known = module_records_[reference];
  const auto* record = recording_.find<recording::Module>(reference);
  if (known != nullptr || record == nullptr) return known;
  const std::string path = text_in(ArenaSnapshot::tail_of(*record));
  const std::span build_id(record->build_id,
                           std::min<std::size_t>(record->build_id_size, sizeof(record->build_id)));
  return known = &module_named(path, build_id, record->system != 0);
}

Frames::Module& Frames::module_named(const std::string& path,
                                     std::span<const std::uint8_t> build_id, bool system) {
  auto& module = modules_[path + '\0' + std::string(build_id.begin(), build_id.end())];
  if (!module) {
    module = std::make_unique<Module>(path, build_id, system);
    if (!module->system) {
      profile_.modules.push_back({path, fmt::format("{:02x}", fmt::join(build_id, ""))});
    }
    if (module->info.state() == DebugInfo::State::kRebuilt) {
      profile_.warnings.push_back(path + " was replaced while it ran, so its locks have no names.");
    } else if (module->info.state() == DebugInfo::State::kMissing) {
      profile_.warnings.push_back(path + " could not be read, so its locks have no names.");
    }
  }
  return *module;
}

const Stack& Frames::frames_at(Module& module, std::uint64_t offset) {
  const auto [entry, is_new] = module.frames.try_emplace(offset);
  if (!is_new) return entry->second;
  for (SourcePlace& place : module.info.places_of(offset)) {
    const bool system = module.system || is_standard_library(place);
    entry->second.push_back(static_cast<std::uint32_t>(profile_.frames.size()));
    profile_.frames.push_back({module.path, offset, std::move(place.function),
                               std::move(place.file), place.line, system, place.function_line});
  }
  return entry->second;
}

const Stack& Frames::stack_of(rcl::Reference trace) {
  Stack& stack = stacks_[trace];
  const auto* record = recording_.find<recording::Trace>(trace);
  if (!stack.empty() || record == nullptr) return stack;
  const std::span<const char> tail = ArenaSnapshot::tail_of(*record);
  const std::span addresses(reinterpret_cast<const recording::Address*>(tail.data()),
                            std::min(record->size, tail.size() / sizeof(recording::Address)));
  for (const recording::Address& address : addresses) {
    if (Module* module = module_at(address.module)) {
      const Stack& frames = frames_at(*module, address.offset & 0xffff'ffff'ffff);
      stack.insert(stack.end(), frames.begin(), frames.end());
    }
  }
  return stack;
}

Stack Frames::stack_of(std::span<const CodeAddress> addresses) {
  Stack stack;
  for (const auto& [path, build_id, offset] : addresses) {
    const bool system = rcl::is_system_module(std::filesystem::path(path).filename().c_str());
    const Stack& frames = frames_at(module_named(path, build_id, system), offset);
    stack.insert(stack.end(), frames.begin(), frames.end());
  }
  return stack;
}

std::optional<Variable> Frames::variable_at(const recording::Address& address, std::uint64_t size) {
  Module* module = module_at(address.module);
  return module != nullptr ? module->variables.holding(address.offset, size) : std::nullopt;
}

std::optional<std::string> Frames::spell(const recording::Address& address) {
  const Module* module = module_at(address.module);
  if (module == nullptr) return {};
  return fmt::format("{}+{:#x}", std::filesystem::path(module->path).filename().string(),
                     address.offset);
}

}  // namespace rclprof

#include "profiler/collector/frames.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "in_target/glibc/system_modules.hpp"

namespace rclprof {
namespace {

namespace recording = rcl::recording;

DebugFileFinder finder_among(StandIns files) {
  if (files.empty()) return nullptr;
  return [files = std::move(files)](std::span<const std::uint8_t> build_id) {
    const auto found = files.find({build_id.begin(), build_id.end()});
    return found != files.end() ? fmt::format("/proc/self/fd/{}", found->second->get()) : "";
  };
}

}  // namespace

Frames::Frames(const ArenaSnapshot& recording, Profile& profile)
    : recording_(&recording), profile_(profile) {}

Frames::Frames(Profile& profile, StandIns stand_ins)
    : profile_(profile), modules_(finder_among(std::move(stand_ins))) {}

ModuleFile* Frames::module_at(rcl::Reference reference) {
  ModuleFile*& known = module_records_[reference];
  const auto* record = recording_->find<recording::Module>(reference);
  if (known != nullptr || record == nullptr) return known;
  const std::string path = text_in(ArenaSnapshot::tail_of(*record));
  const std::span build_id(record->build_id,
                           std::min<std::size_t>(record->build_id_size, sizeof(record->build_id)));
  return known = &module_named(path, build_id, record->system != 0);
}

ModuleFile& Frames::module_named(const std::string& path, std::span<const std::uint8_t> build_id,
                                 bool system) {
  const auto [module, is_new] = modules_.open(path, build_id, system);
  if (is_new && !system) {
    rows_[&module] = profile_.modules.size();
    profile_.modules.push_back(
        {path, fmt::format("{:02x}", fmt::join(build_id, "")), module.info.quality()});
  }
  if (is_new && module.info.state() != DebugInfo::State::kUsable) {
    profile_.warnings.push_back(unreadable_warning(path, module.info.state()));
  }
  return module;
}

void Frames::append(ModuleFile& module, std::uint64_t offset, Stack& stack) {
  const std::size_t known = profile_.frames.size();
  const Stack& frames = module.frames_at(offset, profile_.frames);
  stack.insert(stack.end(), frames.begin(), frames.end());
  if (profile_.frames.size() != known && !module.system && module.info.dwarf() != nullptr) {
    profile_.modules[rows_.at(&module)].symbols = module.info.quality();
  }
}

const Stack& Frames::stack_of(rcl::Reference trace) {
  Stack& stack = stacks_[trace];
  const auto* record = recording_->find<recording::Trace>(trace);
  if (!stack.empty() || record == nullptr) return stack;
  const std::span<const char> tail = ArenaSnapshot::tail_of(*record);
  const std::span addresses(reinterpret_cast<const recording::Address*>(tail.data()),
                            std::min(record->size, tail.size() / sizeof(recording::Address)));
  for (const recording::Address& address : addresses) {
    if (ModuleFile* module = module_at(address.module)) {
      append(*module, address.offset & 0xffff'ffff'ffff, stack);
    }
  }
  return stack;
}

Stack Frames::stack_of(std::span<const CodeAddress> addresses) {
  Stack stack;
  for (const CodeAddress& address : addresses) append(module_of(address), address.offset, stack);
  return stack;
}

ModuleFile& Frames::module_of(const CodeAddress& address) {
  const std::filesystem::path name = std::filesystem::path(address.module).filename();
  return module_named(address.module, address.build_id, rcl::is_system_module(name.c_str()));
}

}  // namespace rclprof

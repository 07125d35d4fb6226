#pragma once

#include <unordered_map>

#include "launcher/arena_snapshot.hpp"
#include "profiler/collector/code_address.hpp"
#include "profiler/collector/modules.hpp"
#include "profiler/recording.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

/// Turns a recording's addresses into the profile's frames, and warns of modules it cannot read.
/// The snapshot may be replaced by a later one of the same recording: what was found stays valid.
class Frames {
 public:
  Frames(const ArenaSnapshot& recording, Profile& profile);
  /// For stacks that are in no recording.
  Frames(Profile& profile, StandIns stand_ins);

  /// Empty if `trace` refers to none.
  const Stack& stack_of(rcl::Reference trace);
  Stack stack_of(std::span<const CodeAddress> addresses);

  /// Null if `reference` refers to none.
  ModuleFile* module_at(rcl::Reference reference);
  ModuleFile& module_of(const CodeAddress& address);
  Modules& modules() { return modules_; }

 private:
  ModuleFile& module_named(const std::string& path, std::span<const std::uint8_t> build_id,
                           bool system);
  void append(ModuleFile& module, std::uint64_t offset, Stack& stack);

  const ArenaSnapshot* recording_ = nullptr;
  Profile& profile_;
  Modules modules_;
  std::unordered_map<const ModuleFile*, std::size_t> rows_;  // in Profile::modules
  std::unordered_map<rcl::Reference, ModuleFile*> module_records_;
  std::unordered_map<rcl::Reference, Stack> stacks_;
};

}  // namespace rclprof

#pragma once

#include <map>
#include <memory>
#include <unordered_map>

#include "launcher/arena_snapshot.hpp"
#include "profiler/collector/code_address.hpp"
#include "profiler/collector/variables.hpp"
#include "profiler/recording.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

/// Turns a recording's addresses into the profile's frames, and warns of modules it cannot read.
/// The snapshot may be replaced by a later one of the same recording: what was found stays valid.
class Frames {
 public:
  Frames(const ArenaSnapshot& recording, Profile& profile);

  /// Empty if `trace` refers to none.
  const Stack& stack_of(rcl::Reference trace);
  Stack stack_of(std::span<const CodeAddress> addresses);

  std::optional<Variable> variable_at(const rcl::recording::Address& address, std::uint64_t size);

  /// Such as "app+0x40". Absent if the address is in no module.
  std::optional<std::string> spell(const rcl::recording::Address& address);

 private:
  struct Module {
    /// Unpacking the C library's debug file would take longer than all the rest.
    Module(const std::string& file, std::span<const std::uint8_t> build_id, bool is_system)
        : path(file), system(is_system), info(file, build_id, !is_system), variables(info) {}
    std::string path;
    bool system;
    DebugInfo info;
    Variables variables;
    std::unordered_map<std::uint64_t, Stack> frames;  // by offset
  };

  Module& module_named(const std::string& path, std::span<const std::uint8_t> build_id,
                       bool system);
  Module* module_at(rcl::Reference reference);
  const Stack& frames_at(Module& module, std::uint64_t offset);

  const ArenaSnapshot& recording_;
  Profile& profile_;
  std::map<std::string, std::unique_ptr<Module>> modules_;  // by path and build id
  std::unordered_map<rcl::Reference, Module*> module_records_;
  std::unordered_map<rcl::Reference, Stack> stacks_;
};

}  // namespace rclprof

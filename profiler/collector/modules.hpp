#pragma once

#include <map>
#include <memory>
#include <unordered_map>

#include "profiler/collector/members.hpp"
#include "profiler/collector/nameless_variables.hpp"
#include "profiler/collector/variables.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

/// A module's file, and all that has been read from it.
struct ModuleFile {
  /// Unpacking the C library's debug file would take longer than all the rest.
  ModuleFile(const std::string& file, std::span<const std::uint8_t> build_id, bool is_system,
             const DebugFileFinder& finder)
      : path(file),
        system(is_system),
        info(file, build_id, !is_system, finder),
        variables(info),
        nameless_variables(info),
        members(info) {}

  /// The frames of one address, which are added to `all` the first time.
  const Stack& frames_at(std::uint64_t offset, std::vector<Frame>& all);

  std::string path;
  bool system;
  DebugInfo info;
  Variables variables;
  NamelessVariables nameless_variables;
  Members members;
  std::unordered_map<std::uint64_t, Stack> frames;  // by offset
};

/// The modules of one profile.
class Modules {
 public:
  explicit Modules(DebugFileFinder finder = nullptr) : finder_(std::move(finder)) {}

  /// The second is true the first time.
  std::pair<ModuleFile&, bool> open(const std::string& path, std::span<const std::uint8_t> build_id,
                                    bool system);
  /// Null unless exactly one build was opened at `path`: a frame does not say which it is in.
  ModuleFile* find(const std::string& path);

 private:
  DebugFileFinder finder_;
  std::map<std::string, std::map<std::vector<std::uint8_t>, std::unique_ptr<ModuleFile>>> files_;
};

/// The sentence for Profile::warnings on a module in that state.
std::string unreadable_warning(const std::string& path, DebugInfo::State state);

}  // namespace rclprof

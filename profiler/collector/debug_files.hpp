#pragma once

// Finding debug files by build id, where the user says that they are.

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <span>
#include <string>

namespace rclprof {

class DebugFiles {
 public:
  /// Throws Error if `directory` is none, or if `debuginfod` is asked for and cannot be used.
  DebugFiles(std::optional<std::filesystem::path> directory, bool debuginfod);

  /// A DebugFileFinder. The file's own build id has been checked.
  std::string find(std::span<const std::uint8_t> build_id);

 private:
  std::string search_directory(const std::string& build_id);
  std::string download(const std::string& build_id) const;

  std::optional<std::filesystem::path> directory_;
  /// All its ELF files by build id, once one was not at its usual place.
  std::optional<std::map<std::string, std::pair<int, std::string>>> index_;
  std::string servers_;
  void* client_library_ = nullptr;
};

}  // namespace rclprof

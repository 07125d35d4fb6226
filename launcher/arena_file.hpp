#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "in_target/memory/arena_format.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof {

/// rclprof's side of a file that it shares with a preloaded library. It is private to the user,
/// sparse, locked for as long as this object lives, and removed when it is destroyed.
class ArenaFile {
 public:
  static constexpr const char* kDirectoryVariable = "RCLPROF_RECORDING_DIR";
  static constexpr const char* kLimitVariable = "RCLPROF_RECORDING_LIMIT";

  /// `suffix` ends the file's name. Throws Error.
  ArenaFile(const std::string& suffix, std::uint64_t magic, std::size_t header_bytes);
  ArenaFile(const ArenaFile&) = delete;
  ArenaFile& operator=(const ArenaFile&) = delete;
  ~ArenaFile();

  template <class Header>
  Header& header() const {
    return *static_cast<Header*>(header_);
  }
  int fd() const { return fd_.get(); }
  const std::filesystem::path& path() const { return path_; }

  /// Leaves the file behind, for `rclprof collect`.
  void keep() { kept_ = true; }

  /// Where such a file may go, the best place first.
  static std::vector<std::filesystem::path> directories();

  /// This user's files that no rclprof holds, newest first.
  static std::vector<std::filesystem::path> orphans(const std::string& suffix);

  /// Opens and locks a file that no rclprof holds. Throws Error.
  static Descriptor adopt(const std::filesystem::path& path);

 private:
  /// Returns 0, or why not.
  int create_in(const std::filesystem::path& directory, const std::string& suffix);

  std::size_t header_bytes_;
  std::filesystem::path path_;
  Descriptor fd_;
  void* header_ = nullptr;
  bool kept_ = false;
};

}  // namespace rclprof

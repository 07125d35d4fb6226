#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace rclprof::test {

/// A new private directory, removed with its contents when this is destroyed.
class TempDir {
 public:
  TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

  bool has(const std::string& name) const;
  /// These throw on failure. `write` and `copy` make missing parents, and return the full path.
  std::string read(const std::string& name) const;
  std::string write(const std::string& name, std::string_view contents) const;
  std::string copy(const std::filesystem::path& source, const std::string& name) const;

 private:
  std::filesystem::path path_;
};

}  // namespace rclprof::test

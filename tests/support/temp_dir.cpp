#include "tests/support/temp_dir.hpp"

#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <system_error>

namespace rclprof::test {

namespace fs = std::filesystem;

TempDir::TempDir() {
  std::string pattern = fs::temp_directory_path() / "rclprof-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) {
    throw std::system_error(errno, std::generic_category(), pattern);
  }
  path_ = pattern;
}

TempDir::~TempDir() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

bool TempDir::has(const std::string& name) const { return fs::exists(path_ / name); }

std::string TempDir::read(const std::string& name) const {
  const std::ifstream file(path_ / name, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + name);
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

std::string TempDir::write(const std::string& name, std::string_view contents) const {
  const fs::path target = path_ / name;
  fs::create_directories(target.parent_path());
  std::ofstream file(target, std::ios::binary);
  if (!(file << contents << std::flush)) throw std::runtime_error("cannot write " + name);
  return target;
}

std::string TempDir::copy(const fs::path& source, const std::string& name) const {
  const fs::path target = path_ / name;
  fs::create_directories(target.parent_path());
  fs::copy(source, target, fs::copy_options::recursive);
  return target;
}

}  // namespace rclprof::test

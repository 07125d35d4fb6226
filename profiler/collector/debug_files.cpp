#include "profiler/collector/debug_files.hpp"

#include <dlfcn.h>
#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <fmt/format.h>

#include <cstdlib>
#include <cstring>

#include "profiler/collector/debug_info.hpp"
#include "support/error.hpp"
#include "support/terminal/say.hpp"

namespace rclprof {
namespace {

constexpr const char* kServersVariable = "DEBUGINFOD_URLS";
constexpr int kWorthOfDebugInformation = 3;

struct FileContents {
  std::string build_id;  // empty if it has none, or is no ELF file
  int worth = 0;         // more for debug information than for symbols
};

FileContents inspect(const std::filesystem::path& path) {
  if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) return {};
  elf_version(EV_CURRENT);
  const Descriptor fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  const std::unique_ptr<Elf, int (*)(Elf*)> file(elf_begin(fd.get(), ELF_C_READ_MMAP, nullptr),
                                                 elf_end);
  const void* bits = nullptr;
  const ssize_t size =
      elf_kind(file.get()) == ELF_K_ELF ? dwelf_elf_gnu_build_id(file.get(), &bits) : 0;
  if (size <= 0) return {};
  const std::span bytes(static_cast<const std::uint8_t*>(bits), size);
  return {fmt::format("{:02x}", fmt::join(bytes, "")),
          1 + (has_section(file.get(), ".symtab") ? 1 : 0) +
              (has_section(file.get(), ".debug_info") ? kWorthOfDebugInformation : 0)};
}

template <class Function>
Function* function_in(void* library, const char* name) {
  void* function = dlsym(library, name);
  if (function == nullptr) throw Error(fmt::format("libdebuginfod has no {}.", name));
  return reinterpret_cast<Function*>(function);
}

}  // namespace

DebugFiles::DebugFiles(std::optional<std::filesystem::path> directory, bool debuginfod)
    : directory_(std::move(directory)) {
  if (std::error_code ignored; directory_ && !std::filesystem::is_directory(*directory_, ignored)) {
    throw Error(fmt::format("--debug-dir {} is not a directory.", directory_->string()));
  }
  if (!debuginfod) return;
  const char* servers = std::getenv(kServersVariable);
  servers_ = servers != nullptr ? servers : "";
  if (servers_.empty()) {
    throw Error("--debuginfod has no server to ask. Set DEBUGINFOD_URLS to your distribution's.");
  }
  // Linking it would load curl and its dependencies for every command.
  client_library_ = dlopen("libdebuginfod.so.1", RTLD_NOW);
  if (client_library_ == nullptr) {
    throw Error(
        "--debuginfod needs libdebuginfod.so.1, which could not be loaded. Install it "
        "(libdebuginfod1 on Debian and Ubuntu).");
  }
}

std::string DebugFiles::search_directory(const std::string& build_id) {
  namespace fs = std::filesystem;
  if (!directory_) return "";
  const fs::path usual =
      *directory_ / ".build-id" / build_id.substr(0, 2) / (build_id.substr(2) + ".debug");
  if (inspect(usual).build_id == build_id) return usual;
  if (!index_) {
    index_.emplace();
    std::error_code failed;
    for (fs::recursive_directory_iterator each(
             *directory_, fs::directory_options::skip_permission_denied, failed);
         !failed && each != fs::recursive_directory_iterator(); each.increment(failed)) {
      const FileContents contents = inspect(each->path());
      auto& best = (*index_)[contents.build_id];
      best = std::max(best, std::pair(contents.worth, each->path().string()));
    }
  }
  return (*index_)[build_id].second;
}

std::string DebugFiles::download(const std::string& build_id) const {
  if (client_library_ == nullptr) return "";
  const auto begin = function_in<void*()>(client_library_, "debuginfod_begin");
  const auto end = function_in<void(void*)>(client_library_, "debuginfod_end");
  const auto fetch = function_in<int(void*, const char*, int, char**)>(client_library_,
                                                                       "debuginfod_find_debuginfo");
  const std::unique_ptr<void, void (*)(void*)> client(begin(), end);
  char* path = nullptr;
  setenv(kServersVariable, servers_.c_str(), 1);  // only for now: libdw obeys it too
  const int result = client ? fetch(client.get(), build_id.c_str(), 0, &path) : -ENOMEM;
  unsetenv(kServersVariable);
  const Descriptor fd(result);
  const std::unique_ptr<char, void (*)(void*)> owned(path, std::free);
  if (result < 0 && result != -ENOENT) {
    say(fmt::format("debuginfod could not be asked for {}: {}.", build_id, std::strerror(-result)));
  }
  if (result < 0 || path == nullptr) return "";
  if (inspect(path).build_id == build_id) return path;
  say(fmt::format("debuginfod's answer for {} is not of that build, and is not used.", build_id));
  return "";
}

std::string DebugFiles::find(std::span<const std::uint8_t> build_id) {
  if (build_id.size() < 2) return "";
  const std::string digits = fmt::format("{:02x}", fmt::join(build_id, ""));
  const std::string local = search_directory(digits);
  // A copy of the module itself is better than nothing, but not than a server's debug file.
  const std::string remote =
      inspect(local).worth < kWorthOfDebugInformation ? download(digits) : "";
  return remote.empty() ? local : remote;
}

}  // namespace rclprof

#include "profiler/observer/target.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <filesystem>
#include <utility>

#include "launcher/own_filters.hpp"
#include "profiler/observer/tasks.hpp"

namespace rclprof {
namespace {

constexpr std::string_view kDeleted = " (deleted)";

}  // namespace

std::string path_in(const std::string& mapping_name) {
  return mapping_name.substr(
      0, mapping_name.size() - (mapping_name.ends_with(kDeleted) ? kDeleted.size() : 0));
}

Descriptor open_regular_file(const std::string& path) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return Descriptor();
  return Descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
}

bool LiveProcess::change_reader() const {
  const std::vector<int> threads = threads_of(pid_);
  return !threads.empty() && std::exchange(reader_, threads.back()) != threads.back();
}

bool LiveProcess::read(std::uint64_t address, void* into, std::size_t bytes) const {
  static const bool may_read = survives_call(SYS_process_vm_readv);
  const iovec here{into, bytes};
  const iovec there{reinterpret_cast<void*>(address), bytes};
  if (!may_read) return false;
  ssize_t length = process_vm_readv(reader_, &here, 1, &there, 1, 0);
  if (length < 0 && errno == ESRCH && change_reader())
    length = process_vm_readv(reader_, &here, 1, &there, 1, 0);
  return length == static_cast<ssize_t>(bytes);
}

std::string LiveProcess::mappings() const {
  const auto listed = [&] { return read_task_file(pid_, reader_, "maps").value_or(""); };
  const std::string text = listed();
  return text.empty() && change_reader() ? listed() : text;
}

/// The process may have another root than ours. A file that has been replaced is still to be had
/// if it is the executable, or else with CAP_CHECKPOINT_RESTORE.
Descriptor LiveProcess::open_module(const std::string& name, std::uint64_t start) const {
  namespace fs = std::filesystem;
  const fs::path folder = fmt::format("/proc/{}", reader_);
  std::error_code ignored;
  if (fs::read_symlink(folder / "exe", ignored) == name) return open_regular_file(folder / "exe");
  if (name == path_in(name)) {
    // Names are relative to our root if that can reach them, as it can those of a mere chroot.
    const bool is_within =
        name.starts_with(fs::read_symlink(folder / "root", ignored).string() + "/");
    if (Descriptor file = open_regular_file(is_within ? name : (folder / "root").string() + name))
      return file;
  }
  const std::string range = fmt::format("{:x}-", start);
  for (fs::directory_iterator each(folder / "map_files", ignored); each != fs::directory_iterator();
       each.increment(ignored)) {
    if (each->path().filename().string().starts_with(range)) return open_regular_file(each->path());
  }
  return Descriptor();
}

}  // namespace rclprof

#include "launcher/program.hpp"

#include <fcntl.h>
#include <gelf.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include <cstring>
#include <memory>

#include "in_target/arch/elf.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

class ElfFile {
 public:
  explicit ElfFile(const fs::path& path) : fd_(open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    elf_version(EV_CURRENT);
    if (fd_) elf_.reset(elf_begin(fd_.get(), ELF_C_READ_MMAP, nullptr));
    valid_ = elf_ && gelf_getehdr(elf_.get(), &header_) != nullptr;
  }

  explicit operator bool() const { return valid_; }
  const GElf_Ehdr& header() const { return header_; }

  bool has_segment(std::uint32_t type) const {
    GElf_Phdr segment;
    for (int i = 0; valid_ && gelf_getphdr(elf_.get(), i, &segment) != nullptr; ++i) {
      if (segment.p_type == type) return true;
    }
    return false;
  }

  /// Absent if there is no such section.
  std::optional<std::string_view> section(std::string_view name) const {
    for (Elf_Scn* at = nullptr; valid_ && (at = elf_nextscn(elf_.get(), at)) != nullptr;) {
      GElf_Shdr described;
      if (gelf_getshdr(at, &described) == nullptr) continue;
      const char* found = elf_strptr(elf_.get(), header_.e_shstrndx, described.sh_name);
      if (found == nullptr || found != name) continue;
      const Elf_Data* data = elf_rawdata(at, nullptr);
      if (data == nullptr || data->d_buf == nullptr) return "";
      return std::string_view(static_cast<const char*>(data->d_buf), data->d_size);
    }
    return {};
  }

 private:
  Descriptor fd_;
  std::unique_ptr<Elf, int (*)(Elf*)> elf_{nullptr, elf_end};
  GElf_Ehdr header_{};
  bool valid_ = false;
};

/// 0 if it can be executed, else the error that exec would give.
int check_executable(const fs::path& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return errno;
  if (S_ISDIR(status.st_mode)) return EISDIR;
  return S_ISREG(status.st_mode) && access(path.c_str(), X_OK) == 0 ? 0 : EACCES;
}

/// What makes the loader ignore LD_PRELOAD for this user, if anything does.
const char* privilege_of(const fs::path& program) {
  struct stat status {};
  struct statvfs filesystem {};
  if (stat(program.c_str(), &status) != 0 || statvfs(program.c_str(), &filesystem) != 0 ||
      (filesystem.f_flag & ST_NOSUID) != 0) {
    return nullptr;
  }
  if ((status.st_mode & S_ISUID) != 0 && status.st_uid != getuid()) return "is set-user-ID";
  if ((status.st_mode & S_ISGID) != 0 && status.st_gid != getgid()) return "is set-group-ID";
  if (getuid() != 0 && getxattr(program.c_str(), "security.capability", nullptr, 0) > 0) {
    return "has file capabilities";
  }
  return nullptr;
}

}  // namespace

LaunchError::LaunchError(const std::string& name, int error)
    : Error("cannot run " + name + ": " +
            (error == ENOENT && name.find('/') == std::string::npos ? "command not found"
                                                                    : std::strerror(error)) +
            "."),
      status_(error == ENOENT || error == ENOTDIR ? 127 : 126) {}

fs::path find_program(const std::string& name) {
  if (name.empty() || name.find('/') != std::string::npos) {
    if (const int error = check_executable(name)) throw LaunchError(name, error);
    return name;
  }
  const char* variable = std::getenv("PATH");
  const std::string path = variable != nullptr ? variable : "/usr/local/bin:/usr/bin:/bin";
  int worst = ENOENT;
  for (std::size_t start = 0; start <= path.size();) {
    const std::size_t end = std::min(path.find(':', start), path.size());
    fs::path candidate = fs::path(end > start ? path.substr(start, end - start) : ".") / name;
    const int error = check_executable(candidate);
    if (error == 0) return candidate;
    std::error_code ignored;
    if (error == EACCES && fs::exists(candidate, ignored)) worst = error;
    start = end + 1;
  }
  throw LaunchError(name, worst);
}

std::optional<std::string> obstacle_in(const fs::path& program) {
  const ElfFile elf(program);
  const std::string because = ", so its locks cannot be intercepted. ";
  const std::string rebuild = std::string("Build it for ") + rcl::arch::kName + ".";
  if (elf && elf.header().e_ident[EI_CLASS] != ELFCLASS64) {
    return program.string() + " is a 32-bit program" + because + rebuild;
  }
  if (elf && elf.header().e_machine != rcl::arch::kElfMachine) {
    return program.string() + " is for another processor" + because + rebuild;
  }
  if (elf && !elf.has_segment(PT_INTERP) && !program.filename().string().starts_with("ld-")) {
    return program.string() + " is statically linked" + because + "Link it dynamically.";
  }
  if (const char* privilege = privilege_of(program)) {
    return program.string() + " " + privilege + because +
           "Run an ordinary copy of it, as a user who has the rights that it needs.";
  }
  return {};
}

bool is_written_in_go(const fs::path& program) {
  const ElfFile elf(program);
  return elf.section(".go.buildinfo") || elf.section(".note.go.buildid");
}

bool has_debug_information(const fs::path& program) {
  return ElfFile(program).section(".debug_info").has_value();
}

bool is_elf(const fs::path& program) { return static_cast<bool>(ElfFile(program)); }

}  // namespace rclprof

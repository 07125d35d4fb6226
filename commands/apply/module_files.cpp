#include "commands/apply/module_files.hpp"

#include <fcntl.h>
#include <gelf.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <sstream>

#include "in_target/arch/elf.hpp"
#include "in_target/glibc/system_modules.hpp"
#include "launcher/program.hpp"
#include "support/files/descriptor.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMaxFiles = 256;

bool is_module(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path, ignored) && is_elf(path);
}

/// What a module's dynamic section asks of the loader.
struct Needs {
  std::vector<std::string> libraries;
  std::string rpath;
  std::string runpath;
};

Needs needs_of(const fs::path& module) {
  Needs needs;
  elf_version(EV_CURRENT);
  const Descriptor fd(open(module.c_str(), O_RDONLY | O_CLOEXEC));
  const std::unique_ptr<Elf, int (*)(Elf*)> elf(elf_begin(fd.get(), ELF_C_READ_MMAP, nullptr),
                                                elf_end);
  for (Elf_Scn* section = nullptr; (section = elf_nextscn(elf.get(), section)) != nullptr;) {
    GElf_Shdr header;
    if (gelf_getshdr(section, &header) == nullptr || header.sh_type != SHT_DYNAMIC) continue;
    GElf_Dyn item;
    for (int i = 0; gelf_getdyn(elf_getdata(section, nullptr), i, &item) != nullptr; ++i) {
      const char* text = elf_strptr(elf.get(), header.sh_link, item.d_un.d_val);
      if (text == nullptr) continue;
      if (item.d_tag == DT_NEEDED) needs.libraries.emplace_back(text);
      if (item.d_tag == DT_RPATH) needs.rpath = text;
      if (item.d_tag == DT_RUNPATH) needs.runpath = text;
    }
  }
  return needs;
}

/// Much as the loader would for `user`, but for its cache. Empty if it is nowhere.
fs::path find_library(const std::string& name, const fs::path& user, const Needs& needs) {
  const char* variable = std::getenv("LD_LIBRARY_PATH");
  std::istringstream folders(needs.rpath + ':' + (variable != nullptr ? variable : "") + ':' +
                             needs.runpath + ":$ORIGIN:" + rcl::arch::kLibraryFolders);
  for (std::string folder; std::getline(folders, folder, ':');) {
    for (const std::string_view origin : {"$ORIGIN", "${ORIGIN}"}) {
      if (folder.starts_with(origin)) folder.replace(0, origin.size(), user.parent_path());
    }
    if (!folder.empty() && is_module(fs::path(folder) / name)) return fs::path(folder) / name;
  }
  return {};
}

}  // namespace

std::vector<fs::path> likely_modules(const rcl::Plan& plan, const fs::path& program,
                                     const std::vector<std::string>& command) {
  std::vector<fs::path> files;
  std::error_code ignored;
  const auto add = [&](const fs::path& path) {
    const auto same = [&](const fs::path& known) { return fs::equivalent(known, path, ignored); };
    if (files.size() < kMaxFiles && is_module(path) && std::ranges::none_of(files, same))
      files.push_back(path);
  };
  add(fs::canonical(program, ignored));
  for (const std::string& word : command) add(fs::canonical(word, ignored));  // behind a wrapper

  // A plan that a report wrote lists every module that matters.
  const bool complete = !plan.modules.empty() &&
                        std::ranges::find(plan.locks, 0, &rcl::Plan::Lock::id) == plan.locks.end();
  std::vector<std::string> listed;
  listed.reserve(plan.modules.size());
  for (const rcl::Plan::Module& module : plan.modules) listed.emplace_back(file_name(module.path));
  const std::size_t programs = files.size();
  for (std::size_t next = 0; next < (complete ? programs : files.size()); ++next) {
    const fs::path user = files[next];
    const Needs needs = needs_of(user);
    for (const std::string& name : complete ? listed : needs.libraries) {
      if (!rcl::is_system_module(name.c_str())) add(find_library(name, user, needs));
    }
  }
  for (const rcl::Plan::Module& module : plan.modules) add(module.path);
  return files;
}

}  // namespace rclprof

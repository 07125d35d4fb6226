// An Instant from a core file, as the kernel or gdb writes it.

#include <elf.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <cstring>
#include <set>

#include "in_target/arch/core_file.hpp"
#include "in_target/arch/elf.hpp"
#include "launcher/arena_snapshot.hpp"
#include "profiler/observer/instant.hpp"
#include "support/error.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMostSegments = 1 << 20;
constexpr std::size_t kMostNoteBytes = 512 << 20;

/// Removes a value from the front of `bytes`.
template <class Value>
std::optional<Value> take_from(std::string_view& bytes) {
  if (bytes.size() < sizeof(Value)) return {};
  Value value;
  std::memcpy(&value, bytes.data(), sizeof(value));
  bytes.remove_prefix(sizeof(value));
  return value;
}

class CoreFile final : public Target {
 public:
  explicit CoreFile(const std::string& path) : file_(open_regular_file(path)) {
    struct stat status {};
    if (!file_ || fstat(file_.get(), &status) != 0) {
      const bool is_other = stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode);
      throw Error(fmt::format("cannot read {}: {}.", path,
                              is_other ? "it is not a regular file" : std::strerror(errno)));
    }
    size_ = static_cast<std::uint64_t>(status.st_size);
    for (const Elf64_Phdr& segment : segments_in(path)) {
      is_truncated = is_truncated || segment.p_filesz > size_ - std::min(segment.p_offset, size_);
      if (segment.p_type == PT_LOAD && segment.p_filesz != 0) memory_[segment.p_vaddr] = segment;
      if (segment.p_type == PT_NOTE) read_notes(segment);
    }
  }

  int pid() const override { return std::max(process.pr_pid, 1); }
  std::string mappings() const override { return mappings_; }

  bool read(std::uint64_t address, void* into, std::size_t bytes) const override {
    const auto after = memory_.upper_bound(address);
    if (after == memory_.begin()) return false;
    const Elf64_Phdr& segment = std::prev(after)->second;
    const std::uint64_t offset = address - segment.p_vaddr;
    return offset < segment.p_filesz && bytes <= segment.p_filesz - offset &&
           read_file(segment.p_offset + offset, into, bytes);
  }

  /// A core file has the start of each module, and with it the build id.
  Descriptor open_module(const std::string& name, std::uint64_t start) const override {
    Descriptor file = open_regular_file(path_in(name));
    std::array<char, 1024> dumped{};
    std::array<char, 1024> stored{};
    const bool is_dumped = read(start, dumped.data(), dumped.size());
    const bool is_module = !is_dumped || std::memcmp(dumped.data(), ELFMAG, SELFMAG) == 0;
    if (file && pread(file.get(), stored.data(), stored.size(), 0) > 0 && is_dumped) {
      // Stripping a file changes its first header, and nothing else there.
      if (std::equal(dumped.begin() + sizeof(Elf64_Ehdr), dumped.end(),
                     stored.begin() + sizeof(Elf64_Ehdr)))
        return file;
    } else if (file) {
      return file;
    }
    if (is_module) unusable.insert(path_in(name));
    return Descriptor();
  }

  elf_prpsinfo process{};
  std::vector<elf_prstatus> threads;
  bool is_truncated = false;
  mutable std::set<std::string> unusable;  // modules that were wanted

 private:
  bool read_file(std::uint64_t offset, void* into, std::size_t bytes) const {
    return offset <= size_ && pread(file_.get(), into, bytes, static_cast<off_t>(offset)) ==
                                  static_cast<ssize_t>(bytes);
  }

  std::vector<Elf64_Phdr> segments_in(const std::string& path) const {
    Elf64_Ehdr header{};
    if (!read_file(0, &header, sizeof(header)) ||
        std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_type != ET_CORE)
      throw Error(path +
                  " is neither a process id nor a core file. A compressed core must be unpacked "
                  "first, as `coredumpctl dump -o FILE` does.");
    if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != rcl::arch::kElfMachine)
      throw Error(fmt::format("{} is not the core of a program for {}.", path, rcl::arch::kName));
    Elf64_Shdr first{.sh_info = header.e_phnum};
    if (header.e_phnum == PN_XNUM) read_file(header.e_shoff, &first, sizeof(first));
    if (first.sh_info > kMostSegments)
      throw Error(fmt::format("{} has over {} segments.", path, kMostSegments));
    std::vector<Elf64_Phdr> segments(first.sh_info);
    if (!read_file(header.e_phoff, segments.data(), segments.size() * sizeof(Elf64_Phdr)))
      throw Error(path + " is truncated: it ends within its list of segments.");
    return segments;
  }

  void read_notes(const Elf64_Phdr& segment) {
    std::string notes(
        std::min({segment.p_filesz, size_ - std::min(segment.p_offset, size_), notes_left_}), '\0');
    notes_left_ -= notes.size();
    read_file(segment.p_offset, notes.data(), notes.size());
    const auto take_padded = [](std::string_view& rest, std::size_t bytes) {
      const std::string_view part = rest.substr(0, bytes);
      rest.remove_prefix(std::min(rest.size(), (bytes + 3) / 4 * 4));
      return part;
    };
    for (std::string_view rest = notes; const auto note = take_from<Elf64_Nhdr>(rest);) {
      const bool is_ours = take_padded(rest, note->n_namesz).starts_with("CORE");
      std::string_view contents = take_padded(rest, note->n_descsz);
      if (!is_ours) continue;
      if (note->n_type == NT_FILE) read_mappings(contents);
      if (note->n_type == NT_PRPSINFO)
        process = take_from<elf_prpsinfo>(contents).value_or(process);
      if (const auto thread =
              note->n_type == NT_PRSTATUS ? take_from<elf_prstatus>(contents) : std::nullopt)
        threads.push_back(*thread);
    }
  }

  /// The note has a count and the size of a page, the ranges, and then their files' names.
  void read_mappings(std::string_view note) {
    struct Range {
      std::uint64_t start;
      std::uint64_t end;
      std::uint64_t page;
    };
    const auto head = take_from<std::array<std::uint64_t, 2>>(note);
    if (!head || (*head)[0] > note.size() / sizeof(Range)) return;
    const auto [count, page_bytes] = *head;
    std::string_view names = note.substr(count * sizeof(Range));
    std::map<std::string_view, std::size_t> inodes;  // made up, since they only tell files apart
    for (std::uint64_t index = 0; index < count; ++index) {
      const Range range = take_from<Range>(note).value_or(Range());
      const std::string_view name = names.substr(0, names.find('\0'));
      names.remove_prefix(std::min(names.size(), name.size() + 1));
      if (name.find('\n') != std::string_view::npos) continue;
      mappings_ += fmt::format("{}{:x}-{:x} r--p {:x} 00:01 {} {}", mappings_.empty() ? "" : "\n",
                               range.start, range.end, range.page * page_bytes,
                               inodes.emplace(name, inodes.size() + 1).first->second, name);
    }
  }

  Descriptor file_;
  std::uint64_t size_ = 0;
  std::uint64_t notes_left_ = kMostNoteBytes;
  std::map<std::uint64_t, Elf64_Phdr> memory_;  // by address
  std::string mappings_;
};

}  // namespace

Instant read_core_file(const std::filesystem::path& path) {
  const auto core = std::make_shared<CoreFile>(path);
  if (core->threads.empty()) {
    throw Error(path.string() +
                (core->is_truncated
                     ? " is truncated, and its list of threads is in the part that is missing."
                     : " lists no thread."));
  }
  Instant instant;
  instant.processes.push_back({std::make_unique<ProcessView>(core),
                               core->pid(),
                               text_in(core->process.pr_fname),
                               {text_in(core->process.pr_psargs)}});
  ProcessView& view = *instant.processes.front().view;
  view.be_thorough();
  for (const elf_prstatus& status : core->threads) {
    const rcl::arch::SavedThread saved(status);
    const rcl::arch::Registers registers = saved.registers();
    Instant::Thread thread{
        .tid = status.pr_pid, .inner_tid = status.pr_pid, .steps = view.walk(registers, {})};
    if (const std::optional<long> call = saved.system_call()) {
      thread.sleep = sleep_in(*call, registers.system_call_arguments());
      thread.is_still = true;
    }
    thread.awaited = awaited_by(thread.sleep, thread.steps, view);
    thread.is_still = thread.is_still || thread.awaited.is_lock();
    instant.threads.push_back(std::move(thread));
  }
  // An owner that the file does not have may well be alive.
  for (Instant::Thread& thread : instant.threads) {
    const bool is_listed =
        std::ranges::count(instant.threads, thread.awaited.owner, &Instant::Thread::tid) != 0;
    if (!is_listed &&
        (thread.awaited.is_shared || (core->is_truncated && core->mappings().empty())))
      thread.awaited.owner = 0;
  }
  if (core->is_truncated)
    instant.warnings.emplace_back(
        "The core file is truncated, so stacks and owners may be missing. Raise `ulimit -c`, or "
        "free some space.");
  for (const std::string& module : core->unusable)
    instant.warnings.push_back(
        module + " is missing here, or is another build than the process had. Stacks end there.");
  instant.is_partial = core->is_truncated;
  return instant;
}

}  // namespace rclprof

#include "profiler/observer/tasks.hpp"

#include <elf.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "in_target/arch/elf.hpp"
#include "profiler/observer/target.hpp"
#include "support/error.hpp"

namespace rclprof {
namespace {

/// The last number on the line of a `status` file that has the key.
template <class Number>
Number status_number(const std::string& status, const std::string& key) {
  Number number = 0;
  const std::size_t line = status.find("\n" + key + ":");
  if (line == std::string::npos) return number;
  const std::size_t end = std::min(status.find('\n', line + 1), status.size());
  std::from_chars(&status[status.rfind('\t', end) + 1], &status[end], number);
  return number;
}

std::string why_unreadable(int pid) {
  constexpr const char* kPrivilege =
      "as root or with CAP_SYS_PTRACE. In a container, that takes --cap-add SYS_PTRACE.";
  struct stat owner {};
  int scope = 0;
  std::ifstream("/proc/sys/kernel/yama/ptrace_scope") >> scope;
  stat(fmt::format("/proc/{}/syscall", pid).c_str(), &owner);
  if (scope >= 3) return "kernel.yama.ptrace_scope is 3, which forbids it until the next boot.";
  if (owner.st_uid != geteuid())
    return fmt::format("it is another user's, or has made itself undumpable. Run rclprof {}",
                       kPrivilege);
  if (scope == 0) return fmt::format("the kernel refuses. Run rclprof {}", kPrivilege);
  return fmt::format("kernel.yama.ptrace_scope is {}. Set that sysctl to 0, or run rclprof {}",
                     scope, kPrivilege);
}

}  // namespace

std::optional<std::string> read_task_file(int pid, int tid, const char* name) {
  const Descriptor fd(
      open(fmt::format("/proc/{}/task/{}/{}", pid, tid, name).c_str(), O_RDONLY | O_CLOEXEC));
  std::string text;
  char part[4096];
  // A file of one line comes whole, and a second read would only cost a system call.
  for (ssize_t length = 0; fd && (length = read(fd.get(), part, sizeof(part))) > 0;) {
    text.append(part, static_cast<std::size_t>(length));
    if (text.size() < sizeof(part) / 2) break;
  }
  if (text.empty()) return {};
  if (text.back() == '\n') text.pop_back();
  return text;
}

std::vector<int> threads_of(int pid) {
  namespace fs = std::filesystem;
  std::vector<int> threads;
  std::error_code ignored;
  for (fs::directory_iterator each(fmt::format("/proc/{}/task", pid), ignored);
       each != fs::directory_iterator(); each.increment(ignored))
    threads.push_back(std::atoi(each->path().filename().c_str()));
  std::ranges::sort(threads);
  return threads;
}

std::vector<std::string> command_of(int pid) {
  const std::vector<int> threads = threads_of(pid);
  std::istringstream text(
      threads.empty() ? "" : read_task_file(pid, threads.back(), "cmdline").value_or(""));
  std::vector<std::string> words;
  for (std::string word; std::getline(text, word, '\0');) words.push_back(word);
  return words;
}

std::optional<TaskStatus> status_of(int tid) {
  constexpr std::string_view kName = "Name:\t";
  constexpr std::string_view kState = "\nState:\t";
  const std::string text = read_task_file(tid, tid, "status").value_or("");
  const std::size_t state = text.find(kState);
  if (state == std::string::npos) return {};
  const int inner_tid = status_number<int>(text, "NSpid");
  return TaskStatus{.name = text.substr(kName.size(), text.find('\n') - kName.size()),
                    .state = text[state + kState.size()],
                    .pid = status_number<int>(text, "Tgid"),
                    .parent = status_number<int>(text, "PPid"),
                    .tracer = status_number<int>(text, "TracerPid"),
                    .inner_tid = inner_tid != 0 ? inner_tid : tid,
                    .switches = status_number<std::uint64_t>(text, "voluntary_ctxt_switches") +
                                status_number<std::uint64_t>(text, "nonvoluntary_ctxt_switches")};
}

std::optional<int> parse_process_id(const std::string& text) {
  if (text.empty() || text.find_first_not_of("0123456789") != std::string::npos) return {};
  int pid = 0;
  std::from_chars(text.data(), text.data() + text.size(), pid);
  if (pid <= 0) throw Error("there is no process " + text + ".");
  return pid;
}

int require_readable_process(int id) {
  const std::optional<TaskStatus> status = status_of(id);
  if (!status) throw Error(fmt::format("there is no process {}.", id));
  const int pid = status->pid;
  const std::vector<int> threads = threads_of(pid);
  if (threads.empty() || (threads.size() == 1 && status->has_exited()))
    throw Error(fmt::format("process {} has exited.", pid));
  errno = 0;
  if (!read_task_file(pid, threads.back(), "syscall") && (errno == EACCES || errno == EPERM))
    throw Error(fmt::format("process {} cannot be read: {}", pid, why_unreadable(pid)));
  if (LiveProcess(pid).mappings().empty())
    throw Error(fmt::format("process {} is a thread of the kernel, or has just exited.", pid));
  Elf64_Ehdr header{};
  const Descriptor program = open_regular_file(fmt::format("/proc/{}/exe", threads.back()));
  if (program && read(program.get(), &header, sizeof(header)) == sizeof(header) &&
      (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != rcl::arch::kElfMachine))
    throw Error(fmt::format("process {} is not a program for {}.", pid, rcl::arch::kName));
  return pid;
}

}  // namespace rclprof

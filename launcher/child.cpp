#include "launcher/child.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <cstring>
#include <fstream>

#include "in_target/sandbox/bequest.hpp"
#include "launcher/own_filters.hpp"
#include "launcher/program.hpp"
#include "support/files/descriptor.hpp"
#include "support/files/files.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

void prepend(const char* variable, const std::string& value) {
  const char* earlier = std::getenv(variable);
  setenv(variable, (earlier != nullptr && *earlier != '\0' ? value + ":" + earlier : value).c_str(),
         1);
}

/// For a forked child.
void set_environment(const fs::path& library, const Preload& preload) {
  setenv(preload.variable.c_str(), preload.value.c_str(), 1);
  if (const OwnFilters& own = own_filters(); own.count != 0) {
    setenv(rcl::sandbox::kInheritedVariable,
           fmt::format("{:x}:{:x}", own.count, own.forbidden).c_str(), 1);
  }
  if (library.string().find(' ') == std::string::npos) return prepend("LD_PRELOAD", library);
  // The loader splits LD_PRELOAD at spaces, but not its search path.
  prepend("LD_PRELOAD", library.filename());
  prepend("LD_LIBRARY_PATH", library.parent_path());
}

/// All but those that stop a process, report its own faults, or cannot be caught.
sigset_t forwarded_signals() {
  sigset_t signals;
  sigfillset(&signals);
  for (const int own : {SIGKILL, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGSEGV, SIGBUS, SIGFPE,
                        SIGILL, SIGTRAP, SIGSYS}) {
    sigdelset(&signals, own);
  }
  return signals;
}

}  // namespace

fs::path find_own_library(const std::string& name) {
  fs::path library = install_prefix() / "lib" / name;
  if (access(library.c_str(), R_OK) != 0) {
    throw Error("cannot read " + library.string() + ": " + std::strerror(errno) +
                ". Reinstall rclprof.");
  }
  if (library.string().find_first_of(":;") != std::string::npos) {
    throw Error("the loader cannot preload " + library.string() +
                ", because its path has a colon or a semicolon. Install rclprof elsewhere.");
  }
  return library;
}

int execute(const fs::path& program, std::vector<std::string> command) {
  const auto try_exec = [&](const char* path) {
    std::vector<char*> argv;
    argv.reserve(command.size() + 1);
    for (std::string& word : command) argv.push_back(word.data());
    argv.push_back(nullptr);
    execv(path, argv.data());
    return errno;
  };
  const int error = try_exec(program.c_str());
  if (error != ENOEXEC || is_elf(program)) return error;
  command.front() = program;  // a script with no "#!" line
  command.insert(command.begin(), "sh");
  return try_exec("/bin/sh");
}

Child::Child(const fs::path& program, const std::vector<std::string>& command,
             const Preload& preload)
    : awaited_(forwarded_signals()) {
  const fs::path library = find_own_library(preload.library);
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0)
    throw Error(std::string("cannot make a pipe: ") + std::strerror(errno));
  const Descriptor reader(ends[0]);
  Descriptor writer(ends[1]);

  sigset_t mask;
  sigprocmask(SIG_BLOCK, &awaited_, &mask);
  const sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  pid_ = fork();
  int error = pid_ < 0 ? errno : 0;
  if (pid_ == 0) {
    set_environment(library, preload);
    signal(SIGCHLD, on_child);
    sigprocmask(SIG_SETMASK, &mask, nullptr);
    error = execute(program, command);
    _exit(write(writer.get(), &error, sizeof(error)) > 0 ? 126 : 125);
  }
  if (pid_ < 0) throw Error(std::string("cannot start a process: ") + std::strerror(error) + ".");
  writer = Descriptor();
  if (read(reader.get(), &error, sizeof(error)) > 0) {
    waitpid(pid_, nullptr, 0);
    throw LaunchError(command.front(), error);
  }
}

Child::Events Child::wait(std::chrono::nanoseconds limit) {
  const timespec timeout{limit.count() / 1'000'000'000, limit.count() % 1'000'000'000};
  siginfo_t info{};
  const int signal = sigtimedwait(&awaited_, &info, &timeout);
  Events events;
  events.interrupted =
      signal == SIGINT || signal == SIGTERM || signal == SIGHUP || signal == SIGQUIT;
  // A terminal signals the whole group, but tells only a session's leader that it has gone.
  const bool reached_child =
      info.si_code == SI_KERNEL && (signal != SIGHUP || getsid(0) != getpid());
  const bool from_inside = info.si_code <= 0 && (info.si_pid == pid_ || info.si_pid == getpid());
  if (signal > 0 && signal != SIGCHLD && !reached_child && !from_inside) send(signal);
  reap(events);
  return events;
}

void Child::send(int signal) const {
  if (!status_) {
    kill(pid_, signal);
    return;
  }
  // None of these is reaped while we look, so their ids cannot have been reused.
  std::ifstream children("/proc/self/task/" + std::to_string(getpid()) + "/children");
  for (pid_t orphan = 0; children >> orphan;) kill(orphan, signal);
}

void Child::reap(Events& events) {
  int status = 0;
  pid_t pid = 0;
  while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
    events.exited.push_back(pid);
    if (pid == pid_ && !status_) {
      status_ = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
    }
  }
  has_survivors_ = pid == 0;
}

}  // namespace rclprof

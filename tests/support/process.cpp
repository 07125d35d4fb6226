#include "tests/support/process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <system_error>
#include <thread>
#include <utility>

namespace rclprof::test {
namespace {

constexpr std::chrono::milliseconds kPollInterval{5};

void require(bool succeeded, const char* call) {
  if (!succeeded) throw std::system_error(errno, std::generic_category(), call);
}

Args environment_with(const std::map<std::string, std::string>& overrides) {
  Args result;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    if (!overrides.contains(text.substr(0, text.find('=')))) result.push_back(text);
  }
  for (const auto& [name, value] : overrides) result.emplace_back(name).append("=").append(value);
  return result;
}

std::vector<char*> pointers_to(Args& strings) {
  std::vector<char*> result;
  for (std::string& text : strings) result.push_back(text.data());
  result.push_back(nullptr);
  return result;
}

/// Undoes what a test runner or a background shell may have handed down.
void reset_inherited_state() {
  for (int number = 1; number < NSIG; ++number) std::signal(number, SIG_DFL);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  close_range(3, ~0U, 0);
}

std::optional<int> status_if_ended(pid_t pid) {
  siginfo_t info{};
  require(waitid(P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0, "waitid");
  if (info.si_pid == 0) return std::nullopt;
  return info.si_code == CLD_EXITED ? info.si_status : 128 + info.si_status;
}

/// Returns as soon as `pid` ends, or else after one interval.
void doze_on(pid_t pid) {
  pollfd watch{static_cast<int>(syscall(SYS_pidfd_open, pid, 0)), POLLIN, 0};
  poll(&watch, 1, kPollInterval.count());
  if (watch.fd >= 0) close(watch.fd);
}

}  // namespace

Args concat(Args first, const Args& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
  return stream << "status " << outcome.status << "\nstdout:\n"
                << outcome.out << "\nstderr:\n"
                << outcome.err;
}

Process::Stream::Stream(std::string_view contents) : fd_(memfd_create("stream", MFD_CLOEXEC)) {
  require(fd_ >= 0, "memfd_create");
  require(pwrite(fd_, contents.data(), contents.size(), 0) == std::ssize(contents), "pwrite");
  require(fcntl(fd_, F_SETFL, O_APPEND) == 0, "fcntl");
}

Process::Stream::~Stream() { close(fd_); }

std::string Process::Stream::contents() const {
  std::string text;
  std::array<char, 16384> buffer{};
  for (;;) {
    const ssize_t size = pread(fd_, buffer.data(), buffer.size(), std::ssize(text));
    require(size >= 0, "pread");
    if (size == 0) return text;
    text.append(buffer.data(), size);
  }
}

Process::Process(Command command)
    : command_(std::move(command)),
      in_(command_.input),
      deadline_(std::chrono::steady_clock::now() + command_.timeout) {
  Args environment = environment_with(command_.env);
  const std::vector<char*> argv = pointers_to(command_.argv);
  const std::vector<char*> envp = pointers_to(environment);
  pid_ = fork();
  require(pid_ >= 0, "fork");
  if (pid_ > 0) {
    // Both sides set the group, so that it exists whichever of them runs first.
    setpgid(pid_, pid_);
    return;
  }
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(in_.fd(), STDIN_FILENO);
  dup2(out_.fd(), STDOUT_FILENO);
  dup2(err_.fd(), STDERR_FILENO);
  reset_inherited_state();
  if (!command_.cwd.empty() && chdir(command_.cwd.c_str()) != 0) _exit(126);
  execvpe(argv[0], argv.data(), envp.data());
  _exit(errno == ENOENT ? 127 : 126);
}

Process::~Process() {
  signal_group(SIGKILL);
  signal(SIGKILL);
  waitpid(pid_, nullptr, 0);
}

bool Process::running() const { return !status_if_ended(pid_); }
std::string Process::out() const { return out_.contents(); }
std::string Process::err() const { return err_.contents(); }
void Process::signal(int number) const { kill(pid_, number); }
void Process::signal_group(int number) const { kill(-pid_, number); }

Outcome Process::wait() const {
  for (;;) {
    if (const auto status = status_if_ended(pid_)) return {*status, out(), err()};
    if (std::chrono::steady_clock::now() > deadline_) give_up_on("its end");
    doze_on(pid_);
  }
}

void Process::wait_for_output(std::string_view text) const {
  const auto written = [&] { return out().find(text) != std::string::npos; };
  while (!written() && running() && std::chrono::steady_clock::now() < deadline_) doze_on(pid_);
  if (!written()) give_up_on('"' + std::string(text) + '"');
}

void Process::give_up_on(const std::string& awaited) const {
  std::ostringstream message;
  for (const std::string& word : command_.argv) message << word << ' ';
  message << (running() ? "timed out before " : "ended before ") << awaited << "\nstdout:\n"
          << out() << "\nstderr:\n"
          << err();
  throw std::runtime_error(message.str());
}

Outcome execute(Command command) { return Process(std::move(command)).wait(); }

bool eventually(const std::function<bool()>& condition, std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(kPollInterval);
  }
  return true;
}

std::vector<int> allowed_cpus() {
  cpu_set_t set;
  require(sched_getaffinity(0, sizeof set, &set) == 0, "sched_getaffinity");
  std::vector<int> cpus;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
  }
  return cpus;
}

}  // namespace rclprof::test

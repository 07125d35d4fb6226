#include "launcher/supervisor.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <algorithm>
#include <cstring>
#include <fstream>
#include <thread>

#include "launcher/arena_file.hpp"
#include "launcher/child.hpp"
#include "launcher/program.hpp"
#include "support/terminal/layout.hpp"
#include "support/terminal/say.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr off_t kKeptBytes = 1 << 20;
constexpr auto kGrace = 1s;  // from SIGTERM to SIGKILL

[[noreturn]] void fail(const std::string& what) {
  throw Error("cannot " + what + ": " + std::strerror(errno) + ".");
}

fs::path make_scratch() {
  for (const fs::path& directory : ArenaFile::directories()) {
    std::string name = directory / "rclprof-scratch-XXXXXX";
    if (mkdtemp(name.data()) != nullptr) return name;
  }
  fail("make a temporary directory in " + ArenaFile::directories().back().string());
}

/// Where the part of the output that is kept begins.
off_t kept_from(int file) {
  struct stat status {};
  fstat(file, &status);
  return std::max<off_t>(status.st_size - kKeptBytes, 0);
}

}  // namespace

Supervisor::Supervisor() : earlier_on_child_(signal(SIGCHLD, SIG_DFL)) {
  known_ = strays();
  sigemptyset(&awaited_);
  sigaddset(&awaited_, SIGCHLD);
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE}) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&awaited_, number);
  }
  sigprocmask(SIG_BLOCK, &awaited_, &earlier_mask_);
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  scratch_ = make_scratch();
  setenv(ArenaFile::kDirectoryVariable, scratch_.c_str(), 1);
}

Supervisor::~Supervisor() {
  std::error_code ignored;
  fs::remove_all(scratch_, ignored);
  if (interruption_ != 0) {
    say("interrupted. Nothing was written.");
    raise(interruption_);
  }
  sigprocmask(SIG_SETMASK, &earlier_mask_, nullptr);
}

std::vector<std::string> Supervisor::rclprof(std::vector<std::string> arguments,
                                             const std::vector<std::string>& command) {
  arguments.insert(arguments.begin(), fs::read_symlink("/proc/self/exe"));
  arguments.emplace_back("--");
  arguments.insert(arguments.end(), command.begin(), command.end());
  return arguments;
}

void Supervisor::pause(Clock::time_point deadline) {
  const std::int64_t ns = std::max<std::chrono::nanoseconds>(deadline - Clock::now(), 0ns).count();
  const timespec limit{ns / 1'000'000'000, ns % 1'000'000'000};
  const int number = sigtimedwait(&awaited_, nullptr, &limit);
  if (number > 0 && number != SIGCHLD) interruption_ = number;
  if (interruption_ != 0) throw Error("interrupted.");
}

std::vector<pid_t> Supervisor::strays() const {
  std::vector<pid_t> found;
  std::ifstream children("/proc/self/task/" + std::to_string(getpid()) + "/children");
  for (pid_t child = 0; children >> child;) {
    if (std::ranges::find(known_, child) == known_.end()) found.push_back(child);
  }
  return found;
}

void Supervisor::end_strays() const {
  // Each one's own children become ours in turn.
  for (bool again = true; again;) {
    again = false;
    for (const pid_t stray : strays()) {
      if (kill(stray, SIGKILL) == 0 && waitpid(stray, nullptr, 0) == stray) again = true;
    }
  }
}

Job::Job(Supervisor& supervisor, std::vector<std::string> command, Capture capture,
         const char* input)
    : supervisor_(supervisor), output_(memfd_create("output", MFD_CLOEXEC)) {
  const fs::path program = find_program(command.front());
  const Descriptor in(open(input, O_RDONLY | O_CLOEXEC));
  const Descriptor nowhere(open("/dev/null", O_WRONLY | O_CLOEXEC));
  if (!output_ || !in || !nowhere) fail("open a command's input and output");
  fcntl(output_.get(), F_SETFL, O_APPEND);

  started_ = Clock::now();
  pid_ = fork();
  if (pid_ < 0) fail("start a process");
  if (pid_ == 0) {
    setsid();
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    dup2(in.get(), STDIN_FILENO);
    dup2(capture == kErrorsAndOutput ? output_.get() : nowhere.get(), STDOUT_FILENO);
    dup2(output_.get(), STDERR_FILENO);
    signal(SIGCHLD, supervisor.earlier_on_child_);
    sigprocmask(SIG_SETMASK, &supervisor.earlier_mask_, nullptr);
    const LaunchError error(command.front(), execute(program, command));
    say(error.what());
    _exit(error.status());
  }
  supervisor.known_.push_back(pid_);
  ++supervisor.jobs_;
}

Job::~Job() {
  if (!status()) {
    kill(-pid_, SIGTERM);
    const auto deadline = Clock::now() + kGrace;
    while (!status() && Clock::now() < deadline) std::this_thread::sleep_for(2ms);
  }
  kill(pid_, SIGKILL);  // it may not have made its group yet
  kill(-pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
  std::erase(supervisor_.known_, pid_);
  if (--supervisor_.jobs_ == 0) supervisor_.end_strays();
}

std::optional<int> Job::status() const {
  siginfo_t info{};
  waitid(P_PID, pid_, &info, WEXITED | WNOHANG | WNOWAIT);
  if (info.si_pid == 0) return std::nullopt;
  return info.si_code == CLD_EXITED ? info.si_status : 128 + info.si_status;
}

std::optional<int> Job::wait(Clock::time_point deadline) {
  for (;;) {
    if (const std::optional<int> ended = status()) {
      if (seconds_ == 0) seconds_ = seconds_since(started_);
      return ended;
    }
    for (const pid_t stray : supervisor_.strays()) waitpid(stray, nullptr, WNOHANG);
    if (const off_t stale = kept_from(output_.get())) {
      fallocate(output_.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, stale);
    }
    if (Clock::now() >= deadline) return std::nullopt;
    supervisor_.pause(std::min(deadline, Clock::now() + 250ms));
  }
}

std::string Job::output() const {
  std::string text(kKeptBytes, '\0');
  const ssize_t count = pread(output_.get(), text.data(), text.size(), kept_from(output_.get()));
  text.resize(std::max<ssize_t>(count, 0));
  return text;
}

std::string Job::last_words() const {
  std::string text = output();
  text.erase(text.find_last_not_of(" \t\r\n") + 1);
  return fit(printable(text.substr(text.rfind('\n') + 1, 1000)), 200);
}

std::optional<std::string> Job::notice() const {
  const std::string text = "\n" + output();
  constexpr std::string_view kLead = "\nrclprof: ";
  const std::size_t lead = text.find(kLead);
  if (lead == std::string::npos) return std::nullopt;
  const std::string rest = text.substr(lead + kLead.size(), 300);
  return printable(rest.substr(0, rest.find('\n')));
}

}  // namespace rclprof

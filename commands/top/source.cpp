#include "commands/top/source.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>

#include <csignal>
#include <cstring>
#include <ctime>
#include <sstream>

#include "profiler/collector/collection.hpp"
#include "profiler/run/time_base.hpp"
#include "support/error.hpp"

namespace rclprof::live {
namespace {

Descriptor open_to_read(const std::filesystem::path& path) {
  Descriptor fd(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  if (!fd) throw Error("cannot read " + path.string() + ": " + std::strerror(errno) + ".");
  return fd;
}

/// `rclprof run` holds an exclusive lock. Ours is shared and brief, so it keeps nobody waiting.
bool is_held_by_run(int fd) {
  if (flock(fd, LOCK_SH | LOCK_NB) != 0) return errno == EWOULDBLOCK;
  flock(fd, LOCK_UN);
  return false;
}

std::string read_proc(const std::string& path) {
  const Descriptor fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  char text[1024];
  const ssize_t length = fd ? read(fd.get(), text, sizeof(text)) : 0;
  return {text, static_cast<std::size_t>(std::max<ssize_t>(length, 0))};
}

/// Of the process that had this id `age_seconds` ago.
RunState state_of(int pid, double age_seconds) {
  if (pid <= 0 || (kill(pid, 0) != 0 && errno == ESRCH)) return RunState::kEnded;
  const std::string stat = read_proc(fmt::format("/proc/{}/stat", pid));
  std::istringstream text(stat.substr(stat.rfind(')') + 1));
  std::vector<std::string> fields(3);  // numbered as in proc(5)
  for (std::string field; text >> field;) fields.push_back(field);
  if (fields.size() <= 22) return RunState::kRunning;  // /proc may hide it
  const char state = fields[3].front();
  if (state == 'Z' && fields[20] == "1") return RunState::kEnded;  // no other thread is left
  timespec uptime{};
  clock_gettime(CLOCK_BOOTTIME, &uptime);
  const double born = std::atof(fields[22].c_str()) / static_cast<double>(sysconf(_SC_CLK_TCK));
  // A process that is younger than its record only inherited the id. The clocks may differ a
  // little.
  if (static_cast<double>(uptime.tv_sec) + 2 - born < age_seconds * 0.98) return RunState::kEnded;
  return state == 'T' ? RunState::kStopped : RunState::kRunning;
}

}  // namespace

Source::Source(const std::filesystem::path& path)
    : path_(path), fd_(open_to_read(path)), snapshot_(read_recording(fd_.get(), path)) {
  // Set once: a rate that moved would move every total, and show as work in the next interval.
  observations_.ticks_per_ns = ticks_per_ns(header());
  observe();
}

void Source::refresh() {
  snapshot_ = read_recording(fd_.get(), path_);
  observe();
}

std::vector<std::string> Source::command() const {
  return collection::words_in(header().command, header().command_bytes);
}

void Source::observe() {
  const rcl::Ticks now = observations_.ended = rcl::ticks();
  bool all_stopped = true;
  std::set<int> seen;  // exec gives one process several records
  pids_.clear();
  snapshot_.for_each<rcl::recording::Process>([&](rcl::Reference reference, const auto& process) {
    if (process.ended != 0 || process.started > now || gone_.contains(reference)) return;
    const double age_ns = static_cast<double>(now - process.started) / observations_.ticks_per_ns;
    const RunState state = state_of(process.pid, age_ns / 1e9);
    if (state == RunState::kEnded) {
      gone_.insert(reference);
      return;
    }
    observations_.last_alive[reference] = now;
    all_stopped = all_stopped && state == RunState::kStopped;
    if (seen.insert(process.pid).second) pids_.push_back(process.pid);
  });
  const bool held = is_held_by_run(fd_.get());
  if (pids_.empty()) {
    state_ = held ? RunState::kUnseen : RunState::kEnded;
  } else if (all_stopped) {
    state_ = RunState::kStopped;
  } else {
    state_ = held ? RunState::kRunning : RunState::kAbandoned;
  }
}

std::string thread_name(std::int64_t pid, std::int64_t tid) {
  std::string name = read_proc(fmt::format("/proc/{}/task/{}/comm", pid, tid));
  if (name.ends_with('\n')) name.pop_back();
  return name;
}

}  // namespace rclprof::live

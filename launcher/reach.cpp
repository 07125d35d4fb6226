#include "launcher/reach.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "support/cpu_time.hpp"

namespace rclprof {
namespace {

/// Each thread lists the children that it made.
void append_children(pid_t parent, std::vector<pid_t>& pids) {
  namespace fs = std::filesystem;
  std::error_code error;
  for (fs::directory_iterator task(fmt::format("/proc/{}/task", parent), error);
       !error && task != fs::directory_iterator(); task.increment(error)) {
    std::ifstream children(task->path() / "children");
    for (pid_t child = 0; children >> child;) pids.push_back(child);
  }
}

}  // namespace

Reach::Reach(Preload preload, std::string consequence)
    : preload_(std::move(preload)),
      consequence_(std::move(consequence)),
      next_look_(started_ + std::chrono::milliseconds(2)) {}

std::chrono::nanoseconds Reach::poll() {
  using namespace std::chrono_literals;
  using std::chrono::nanoseconds;
  constexpr int kPauseOverCost = 500;
  const Clock::time_point now = Clock::now();
  if (now < next_look_) return next_look_ - now;
  const nanoseconds before = own_cpu_time();
  look();
  // Wrappers do their work at the start, so looks are dense then. Later they take a small share of
  // a CPU, however many threads there are.
  const nanoseconds affordable =
      std::max<nanoseconds>((own_cpu_time() - before) * kPauseOverCost, 100ms);
  const nanoseconds pause = std::clamp<nanoseconds>((now - started_) / 2, 2ms, affordable);
  next_look_ = Clock::now() + pause;
  return pause;
}

void Reach::look() {
  std::map<pid_t, ProcessImage> settled;
  std::vector<pid_t> pids;
  append_children(getpid(), pids);
  for (std::size_t next = 0; next < pids.size(); ++next) {
    const pid_t pid = pids[next];
    append_children(pid, pids);
    const std::optional<ProcessImage> image = ProcessImage::of(pid);
    if (!image) continue;
    const auto known = settled_.find(pid);
    const Examination found = known != settled_.end() && known->second.is_same(*image)
                                  ? Examination{true}
                                  : examine(pid, *image, preload_);
    if (found.settled) settled[pid] = *image;
    if (found.unreached) {
      unreached_.insert(pid);
      add(*found.unreached);
    }
  }
  settled_ = std::move(settled);
}

void Reach::note_last_image(pid_t pid, const std::vector<std::string>& command) {
  // A wrapper that is alive, and still has the library, has yet to start its program.
  const std::optional<ProcessImage> image = ProcessImage::of(pid);
  if (unreached_.contains(pid) || (image && !examine(pid, *image, preload_).unreached)) return;
  if (const auto lost = lost_through_wrapper(command, preload_)) add(*lost);
}

void Reach::note_command(const std::vector<std::string>& command, int status) {
  const bool never_started = status >= 125 && status <= 127;
  if (never_started || !unreached_.empty()) return;
  if (const auto lost = lost_through_env(command, preload_)) add(*lost);
}

void Reach::add(const Unreached& program) {
  constexpr std::size_t kMaxPrograms = 8;
  std::string sentence = fmt::format("{} {}. {}", program.name, consequence_, program.cause);
  if (sentences_.size() > kMaxPrograms || std::ranges::count(sentences_, sentence) != 0) return;
  if (sentences_.size() == kMaxPrograms) sentence = "Still more programs were not reached.";
  sentences_.push_back(std::move(sentence));
}

}  // namespace rclprof

#include "profiler/run/watcher.hpp"

#include <fcntl.h>
#include <fmt/format.h>

#include <csignal>

#include "profiler/run/loader_wait.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof {
namespace {

namespace recording = rcl::recording;
using namespace std::chrono_literals;

constexpr auto kFirstPeriod = 10ms;
constexpr auto kLastPeriod = 100ms;
/// With many threads, looks are spaced out to take no more than this share of a CPU.
constexpr int kPauseOverLook = 200;
constexpr std::uint64_t kMinGlimpses = 16;

std::optional<std::string> read_task_file(int pid, int tid, const char* name) {
  const Descriptor fd(
      open(fmt::format("/proc/{}/task/{}/{}", pid, tid, name).c_str(), O_RDONLY | O_CLOEXEC));
  char text[256];
  const ssize_t length = fd ? read(fd.get(), text, sizeof(text)) : -1;
  if (length <= 0) return {};
  return std::string(text, static_cast<std::size_t>(length) - (text[length - 1] == '\n' ? 1 : 0));
}

}  // namespace

Watcher::Watcher(int recording_fd, const recording::Header& header)
    : fd_(recording_fd),
      header_(header),
      next_look_(std::chrono::steady_clock::now() + kFirstPeriod) {}

template <class Record>
bool Watcher::read_record(rcl::Reference reference, Record& record) const {
  return pread(fd_, &record, sizeof(record), static_cast<off_t>(reference * rcl::kCacheLine)) ==
             sizeof(record) &&
         record.header.type == Record::kType;
}

void Watcher::find_new_slots() {
  constexpr std::uint32_t kAnnounced = recording::Header::kAnnounced;
  const std::uint32_t slots = header_.slots;
  if (slots - slots_seen_ > kAnnounced) slots_seen_ = slots - kAnnounced;
  for (; slots_seen_ != slots; ++slots_seen_) {
    const rcl::Reference slot = header_.announced_slots[slots_seen_ % kAnnounced];
    if (slot == 0 && slots - slots_seen_ == 1) return;  // it is about to be written
    recording::Thread thread;
    recording::Process process;
    if (!read_record(slot, thread) || !read_record(thread.process, process) || process.pid <= 0) {
      continue;
    }
    if (!processes_.contains(thread.process)) {  // an earlier image of the process has ended
      std::erase_if(processes_, [&](const auto& entry) { return entry.second.pid == process.pid; });
    }
    processes_[thread.process].pid = process.pid;
    processes_[thread.process].slots.push_back(slot);
  }
}

void Watcher::look_at_thread(rcl::Reference process, int pid, rcl::Reference slot, bool at_name) {
  recording::Thread before;
  if (!read_record(slot, before) || before.ended != 0) return;
  if (const auto name = at_name ? read_task_file(pid, before.tid, "comm") : std::nullopt) {
    observations_.thread_names[before.tid] = {process, *name};
  }
  const auto channel = read_task_file(pid, before.tid, "wchan");  // "0" unless it sleeps
  if (!channel) return;
  ++glimpses_;
  sees_waits_ = sees_waits_ || *channel != "0";
  recording::Thread after;
  if (channel->find("futex") != std::string::npos && before.in_known_wait == 0 &&
      read_record(slot, after) && after.in_known_wait == 0 && after.waits == before.waits) {
    ++unseen_blocks_;
    follow_unseen_sleep(pid, before.tid, slot);
  } else if (unseen_sleeps_.erase(slot) != 0) {
    observations_.loader_waits.erase(slot);
  }
}

/// One that lasts may be a wait for the loader's lock, and so half of a deadlock.
void Watcher::follow_unseen_sleep(int pid, int tid, rcl::Reference slot) {
  const auto [entry, is_new] = unseen_sleeps_.try_emplace(slot, UnseenSleep{rcl::ticks()});
  UnseenSleep& sleep = entry->second;
  // Most are idle pools, which are examined again only now and then.
  const bool due = !sleep.examined || observations_.loader_waits.contains(slot) || rounds_ % 8 == 0;
  if (is_new || !due) return;
  const std::optional<std::string> call = read_task_file(pid, tid, "syscall");
  if (!call || (sleep.examined && *call == sleep.system_call)) return;
  if (sleep.examined) {
    observations_.loader_waits.erase(slot);
    sleep.since = rcl::ticks();
  }
  sleep.system_call = *call;
  sleep.examined = true;
  if (std::optional<LoaderWait> wait = find_loader_wait(pid, *call)) {
    wait->since = sleep.since;
    observations_.loader_waits[slot] = std::move(*wait);
  }
}

void Watcher::look(bool at_names) {
  find_new_slots();
  std::erase_if(processes_, [&](const auto& entry) {
    const auto& [reference, process] = entry;
    if (kill(process.pid, 0) != 0 && errno == ESRCH) return true;
    observations_.last_alive[reference] = rcl::ticks();
    for (const rcl::Reference slot : process.slots) {
      look_at_thread(reference, process.pid, slot, at_names);
    }
    return false;
  });
}

std::chrono::nanoseconds Watcher::poll() {
  const auto started = std::chrono::steady_clock::now();
  if (started < next_look_) return next_look_ - started;
  look(rounds_ < 8 || rounds_ % 4 == 0);
  ++rounds_;
  const auto ended = std::chrono::steady_clock::now();
  const std::chrono::nanoseconds period = std::min(kFirstPeriod * (1 + rounds_ / 4), kLastPeriod);
  const auto pause = std::clamp<std::chrono::nanoseconds>((ended - started) * kPauseOverLook,
                                                          period, rounds_ < 16 ? 2 * period : 2s);
  next_look_ = ended + pause;
  return pause;
}

void Watcher::note_exit(int pid) {
  find_new_slots();
  std::erase_if(processes_, [&](const auto& entry) {
    if (entry.second.pid == pid) observations_.last_alive[entry.first] = rcl::ticks();
    return entry.second.pid == pid;
  });
}

void Watcher::end_warm_up() {
  glimpses_ = unseen_blocks_ = 0;
  look(true);
}

Observations Watcher::finish() {
  look(true);
  Observations observations = observations_;
  observations.ended = rcl::ticks();
  for (const auto& [reference, process] : processes_) {
    observations.last_alive[reference] = observations.ended;
  }
  if (glimpses_ >= kMinGlimpses && sees_waits_) {
    observations.unseen_blocking =
        static_cast<double>(unseen_blocks_) / static_cast<double>(glimpses_);
  }
  return observations;
}

}  // namespace rclprof

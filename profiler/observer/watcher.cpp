#include "profiler/observer/watcher.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "launcher/program.hpp"
#include "support/cpu_time.hpp"

namespace rclprof {
namespace {

using namespace std::chrono_literals;

constexpr auto kFirstPeriod = 10ms;
constexpr auto kLastPeriod = 100ms;
/// With many threads, looks are spaced out to take no more than this share of a CPU.
constexpr int kPauseOverLook = 200;
constexpr std::uint64_t kMinGlimpses = 16;
constexpr unsigned kRoundsPerHostUpdate = 8;

std::chrono::nanoseconds period_after(unsigned rounds) {
  return std::min(kFirstPeriod * (1 + rounds / 4), kLastPeriod);
}

}  // namespace

Watcher::Watcher(int recording_fd, rcl::recording::Header& header)
    : fd_(recording_fd),
      header_(header),
      writer_(recording_fd, header),
      context_{writer_, observations_, header.ways,
               static_cast<double>(header.ticks_per_microsecond) / 1000},
      next_look_(std::chrono::steady_clock::now() + kFirstPeriod) {
  if ((header.ways & bit_of(rcl::recording::Way::kScheduler)) != 0) host_.emplace(writer_);
}

template <class Record>
bool Watcher::read_record(rcl::Reference reference, Record& record) const {
  return pread(fd_, &record, sizeof(record), static_cast<off_t>(reference * rcl::kCacheLine)) ==
             sizeof(record) &&
         record.header.type == Record::kType;
}

/// For a process that has shown that it has several threads.
void Watcher::meet(Watched& watched) {
  if (host_) host_->follow(watched.pid());
  if (is_written_in_go(fmt::format("/proc/{}/exe", watched.pid()))) {
    watched.process.parks_on_futexes = observations_.has_go_code = true;
  }
}

void Watcher::find_new_slots() {
  constexpr std::uint32_t kAnnounced = rcl::recording::Header::kAnnounced;
  const std::uint32_t slots = header_.slots;
  if (slots - slots_seen_ > kAnnounced) slots_seen_ = slots - kAnnounced;
  for (; slots_seen_ != slots; ++slots_seen_) {
    const rcl::Reference slot = header_.announced_slots[slots_seen_ % kAnnounced];
    if (slot == 0 && slots - slots_seen_ == 1) return;  // it is about to be written
    rcl::recording::Thread thread;
    rcl::recording::Process process;
    if (!read_record(slot, thread) || !read_record(thread.process, process) || process.pid <= 0) {
      continue;
    }
    if (!processes_.contains(thread.process)) {  // an earlier image of the process has ended
      std::erase_if(processes_,
                    [&](const auto& entry) { return entry.second.pid() == process.pid; });
    }
    Watched& watched = processes_.try_emplace(thread.process, process.pid, writer_).first->second;
    watched.threads.emplace_back(context_, watched.process, slot);
    if (watched.threads.size() == 2) meet(watched);
  }
}

void Watcher::look_at_thread(rcl::Reference process, int pid, ThreadWatch& watch, bool at_name) {
  rcl::recording::Thread before;
  if (!read_record(watch.slot(), before)) return;
  if (const auto name =
          at_name && before.ended == 0 ? read_task_file(pid, before.tid, "comm") : std::nullopt) {
    observations_.thread_names[before.tid] = {process, *name};
  }
  watch.look(before, [&] {
    rcl::recording::Thread after;
    return read_record(watch.slot(), after) && after.waiting == before.waiting &&
           after.waits == before.waits;
  });
}

void Watcher::look(bool at_names) {
  find_new_slots();
  context_.has_several_threads =
      processes_.size() > 1 ||
      (!processes_.empty() && processes_.begin()->second.threads.size() > 1);
  for (auto entry = processes_.begin(); entry != processes_.end();) {
    auto& [reference, watched] = *entry;
    if (kill(watched.pid(), 0) != 0 && errno == ESRCH) {
      entry = processes_.erase(entry);
      continue;
    }
    observations_.last_alive[reference] = rcl::ticks();
    for (ThreadWatch& watch : watched.threads)
      look_at_thread(reference, watched.pid(), watch, at_names);
    ++entry;
  }
}

std::chrono::nanoseconds Watcher::poll() {
  const auto started = std::chrono::steady_clock::now();
  if (started < next_look_) return next_look_ - started;
  const std::chrono::nanoseconds before = own_cpu_time();
  const std::chrono::nanoseconds period = period_after(rounds_ + 1);
  context_.until_next_look = std::max(context_.until_next_look, rounds_ < 16 ? 2 * period : period);
  look(rounds_ < 8 || rounds_ % 4 == 0);
  if (host_ && rounds_ == 0 && !processes_.empty()) host_->follow(processes_.begin()->second.pid());
  if (++rounds_ % kRoundsPerHostUpdate == 0 && host_) host_->update();
  const auto pause = std::clamp<std::chrono::nanoseconds>(
      (own_cpu_time() - before) * kPauseOverLook, period,
      rounds_ < 16 ? 2 * period : 2 * context_.until_next_look);
  context_.until_next_look = std::min<std::chrono::nanoseconds>(pause, 1s);
  next_look_ = std::chrono::steady_clock::now() + pause;
  return pause;
}

std::set<int> Watcher::take_suspects() {
  const auto now = std::chrono::steady_clock::now();
  if (context_.suspects.empty() || now < next_suspects_) return {};
  next_suspects_ = now + pause_after_suspects_;
  pause_after_suspects_ = std::min(2 * pause_after_suspects_, 30s);
  return std::exchange(context_.suspects, {});
}

void Watcher::note_exit(int pid) {
  find_new_slots();
  std::erase_if(processes_, [&](const auto& entry) {
    if (entry.second.pid() == pid) observations_.last_alive[entry.first] = rcl::ticks();
    return entry.second.pid() == pid;
  });
}

void Watcher::bring_up_to_date() {
  look(true);
  for (auto& [reference, watched] : processes_) {
    for (ThreadWatch& watch : watched.threads) watch.settle_sleep();
  }
  if (host_) host_->update();
}

void Watcher::end_warm_up() {
  bring_up_to_date();
  context_.glimpses = context_.unseen_blocks = 0;
}

void Watcher::note_survivors() {
  for (const auto& [reference, watched] : processes_) {
    if (kill(watched.pid(), 0) == 0 || errno != ESRCH)
      observations_.last_alive[reference] = rcl::ticks();
  }
}

Observations Watcher::finish() {
  bring_up_to_date();
  Observations observations = observations_;
  observations.ended = rcl::ticks();
  for (const auto& [reference, process] : processes_) {
    observations.last_alive[reference] = observations.ended;
  }
  if (context_.glimpses >= kMinGlimpses && context_.channels_work) {
    observations.unseen_blocking =
        static_cast<double>(context_.unseen_blocks) / static_cast<double>(context_.glimpses);
  }
  if (context_.sampling_error != 0)
    observations.sampling_obstacle = explain_sampling_error(context_.sampling_error);
  return observations;
}

}  // namespace rclprof

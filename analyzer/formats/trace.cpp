// Trace-event JSON, for Perfetto: a slice for each traced wait, and counters of the waiting.

#include <fmt/core.h>

#include <map>

#include "analyzer/formats/stack_samples.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/json_writer.hpp"
#include "support/text/shell.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxCounters = 20;

double microseconds(double ns) { return ns / 1000; }
double microseconds(std::uint64_t ns) { return microseconds(static_cast<double>(ns)); }

std::string text_of(const Frame& frame) { return frame_text(&frame); }

class TraceWriter {
 public:
  TraceWriter(const View& view, std::ostream& out)
      : view_(view), profile_(view.analysis.profile), json_(out), frames_(profile_, text_of) {}

  void write() {
    json_.object([&] {
      json_.field("displayTimeUnit", "ns");
      json_.key("otherData").object([&] {
        json_.field("command", shell_join(profile_.command));
        json_.field("host", profile_.host);
        json_.field("started_at", profile_.started_at);
      });
      json_.key("traceEvents").list([&] { events(); });
    });
    json_.finish();
  }

 private:
  void events() {
    for (std::uint32_t process = 0; process < profile_.processes.size(); ++process)
      name_process(process);
    std::size_t counters = 0;
    for (const Assessment& assessment : view_.assessments()) {
      const Lock& lock = *assessment.lock;
      if (!lock.wait_timeline_ns.empty() && counters++ < kMaxCounters) counter(lock);
      if (lock.traced_waits.empty()) continue;
      const std::string label = lock_title(lock);
      for (const TracedWait& wait : lock.traced_waits) slice(lock, label, wait);
    }
  }

  /// The ids of different hosts may clash, so those of a merged profile are numbered afresh.
  bool merged() const { return !profile_.merged_runs.empty(); }
  std::int64_t pid_of(std::uint32_t process) const {
    return merged() || profile_.processes.empty() ? process + 1 : profile_.processes[process].pid;
  }

  template <class WriteRest>
  void event(const char* phase, std::string_view name, std::int64_t pid, std::int64_t tid,
             double at, WriteRest write_rest) {
    json_.object([&] {
      json_.field("ph", phase);
      json_.field("name", name);
      json_.field("pid", pid);
      json_.field("tid", tid);
      json_.field("ts", at);
      write_rest();
    });
  }

  void name_track(const char* kind, std::int64_t pid, std::int64_t tid, const std::string& name) {
    event("M", kind, pid, tid, 0,
          [&] { json_.key("args").object([&] { json_.field("name", printable(name)); }); });
  }

  void name_process(std::uint32_t index) {
    const Process& process = profile_.processes[index];
    name_track("process_name", pid_of(index), pid_of(index),
               process.run ? fmt::format("{} ({} on {})", process.name, process.pid,
                                         profile_.merged_runs[*process.run].host)
                           : process.name);
  }

  /// Names the thread when it is first met.
  std::int64_t tid_of(const TracedWait& wait) {
    const Thread& thread = profile_.threads[wait.thread];
    const auto fresh = static_cast<std::int64_t>(profile_.processes.size() + tids_.size() + 1);
    const auto [entry, added] =
        tids_.try_emplace({thread.process, wait.tid}, merged() ? fresh : wait.tid);
    if (added) {
      // Of threads that shared a row, only the last one's name is known.
      const std::string name = thread.tid == wait.tid ? thread.name : "thread";
      name_track("thread_name", pid_of(thread.process), entry->second,
                 merged() ? fmt::format("{} ({})", name, wait.tid) : name);
    }
    return entry->second;
  }

  void slice(const Lock& lock, const std::string& label, const TracedWait& wait) {
    event("X", label, pid_of(profile_.threads[wait.thread].process), tid_of(wait),
          microseconds(wait.start_ns), [&] {
            json_.field("dur", microseconds(wait.wait_ns));
            json_.field("cat", "lock_wait");
            json_.key("args").object([&] {
              json_.field("lock_id", format_id(lock.id));
              json_.field("reader", wait.reader);
              json_.field("finished", wait.finished);
              json_.key("stack").array(own_frames(wait.stack, profile_),
                                       [&](std::uint32_t frame) { json_.value(frames_[frame]); });
            });
          });
  }

  /// The mean number of threads that wait for the lock, in all processes, step by step.
  void counter(const Lock& lock) {
    if (profile_.timeline_step_ns == 0) return;
    const std::string name = view_.analysis.describe(lock.id);
    const auto step_ns = static_cast<double>(profile_.timeline_step_ns);
    const std::vector<std::uint64_t>& waits = lock.wait_timeline_ns;
    for (std::size_t step = 0; step <= waits.size(); ++step) {
      const double waiters = step < waits.size() ? static_cast<double>(waits[step]) / step_ns : 0;
      event("C", name, pid_of(0), pid_of(0), microseconds(static_cast<double>(step) * step_ns),
            [&] { json_.key("args").object([&] { json_.field("waiters", waiters); }); });
    }
  }

  const View& view_;
  const Profile& profile_;
  JsonWriter json_;
  FrameTexts<std::string (*)(const Frame&)> frames_;
  std::map<std::pair<std::uint32_t, std::int64_t>, std::int64_t> tids_;  // by process and own id
};

}  // namespace

void write_trace(const View& view, std::ostream& out) { TraceWriter(view, out).write(); }

}  // namespace rclprof

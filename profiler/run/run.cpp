#include "profiler/run/run.hpp"

#include <sched.h>

#include <algorithm>

#include "launcher/arena_file.hpp"
#include "launcher/child.hpp"
#include "launcher/program.hpp"
#include "profiler/run/heartbeat.hpp"
#include "profiler/run/miss_source.hpp"
#include "profiler/run/output.hpp"
#include "profiler/run/time_base.hpp"
#include "profiler/run/watcher.hpp"
#include "support/terminal/say.hpp"
#include "support/text/shell.hpp"

namespace rclprof {
namespace {

namespace recording = rcl::recording;
using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// How long a program has to end by itself before we act without it.
constexpr auto kPatienceAfterInterrupt = 2s;
constexpr auto kPatienceWithDescendants = 200ms;

void choose_miss_source(const RunRequest& request, recording::Header& header) {
  const bool demanded = request.misses == "papi" || request.event;
  if (request.event && request.misses != "papi" && request.misses != "auto") {
    throw Error("--event names a PAPI event, so it cannot go with --misses " + request.misses +
                ".");
  }
  if (request.event && request.event->size() >= sizeof(header.papi_event)) {
    throw Error("the name of the event is longer than any of PAPI's.");
  }
  header.timing_misses = !demanded && request.misses != "off";
  if (!demanded && (request.misses != "auto" || counter_obstacle())) return;
  const EventChoice choice = choose_event(request.event);
  if (choice.event) {
    choice.event->copy(header.papi_event, sizeof(header.papi_event) - 1);
  } else if (demanded) {
    throw Error("cannot count cache misses: " + choice.obstacle + ". Use --misses timing.");
  }
}

void fill_header(const RunRequest& request, recording::Header& header) {
  header.exact = request.exact;
  header.trace = request.trace;
  if (request.lock) {
    const auto id = parse_id(*request.lock);
    if (!id) {
      throw Error(
          "--lock needs the 16 hexadecimal digits that a report gives as a lock's id, not \"" +
          *request.lock + "\".");
    }
    header.has_focus = true;
    header.focus = *id;
  }
  choose_miss_source(request, header);
  std::string command;
  for (const std::string& word : request.command) command += word + '\0';
  header.command_bytes =
      static_cast<std::uint32_t>(command.copy(header.command, sizeof(header.command)));
  cpu_set_t cpus{};
  sched_getaffinity(0, sizeof(cpus), &cpus);
  header.cpus = CPU_COUNT(&cpus);
  start_time_base(header);
  header.heartbeat.count = 1;
  header.heartbeat.latest = header.heartbeat.beats[1].time = header.started;
}

/// One profiled command, from its start to its profile.
class Run {
 public:
  Run(const RunRequest& request, const std::filesystem::path& program, ArenaFile& file,
      ProfileOutput& output)
      : request_(request),
        file_(file),
        output_(output),
        obstacle_(announce(obstacle_in(program))),
        child_(program, request.command, {"librclprof.so", recording::kPathVariable, file.path()}),
        heartbeat_(start_heartbeat(file.header<recording::Header>().heartbeat)),
        watcher_(file.fd(), file.header<recording::Header>()) {}

  int finish() {
    const auto deadline =
        request_.duration_seconds
            ? Clock::now() + std::chrono::duration_cast<Clock::duration>(
                                 std::chrono::duration<double>(*request_.duration_seconds))
            : Clock::time_point::max();
    const bool timed_out = follow_until(deadline);
    const bool saved = save();
    heartbeat_ = {};
    if (timed_out && !request_.keep_running) child_.send(SIGTERM);
    while (!child_.status()) child_.wait(1s);
    if (!saved) return 125;
    const bool stopped_by_us =
        timed_out && !request_.keep_running && child_.status() == 128 + SIGTERM;
    return stopped_by_us ? 0 : *child_.status();
  }

 private:
  static std::optional<std::string> announce(std::optional<std::string> obstacle) {
    if (obstacle) say(*obstacle);
    return obstacle;
  }

  /// Returns true if the deadline came first.
  bool follow_until(Clock::time_point deadline) {
    constexpr auto kNever = Clock::time_point::max();
    auto save_at = kNever;
    auto explain_at = kNever;
    bool interrupted = false;
    while (child_.has_survivors() && !(interrupted && child_.status())) {
      const auto now = Clock::now();
      if (now >= deadline) return true;
      if (now >= save_at) {  // the program outlives Ctrl-C, and may never end
        save();
        save_at = kNever;
      }
      if (now >= explain_at) {
        say("the command has ended, but processes that it started still run. Profiling goes on "
            "until they end, or until Ctrl-C.");
        explain_at = kNever;
      }
      const bool was_running = !child_.status();
      const Child::Events events = child_.wait(std::min(watcher_.poll(), deadline - now));
      for (const pid_t pid : events.exited) watcher_.note_exit(pid);
      if (was_running && child_.status()) explain_at = Clock::now() + kPatienceWithDescendants;
      if (events.interrupted) save_at = Clock::now() + kPatienceAfterInterrupt;
      interrupted = events.interrupted || save_at != kNever;
    }
    return false;
  }

  Profile take_profile() {
    Observations observations = watcher_.finish();
    observations.exit_status = child_.status();
    Profile profile = collect_here(read_recording(file_.fd(), file_.path()), observations);
    profile.command = request_.command;
    const auto warn = [&](const std::string& warning) {
      say(warning);
      profile.warnings.push_back(warning);
    };
    if (obstacle_) {
      profile.warnings.push_back(*obstacle_);
    } else if (profile.processes.empty() && profile.losses.empty()) {
      warn("The program never loaded the profiler. Try: rclprof doctor " +
           shell_quote(request_.command.front()));
    }
    const auto in_focus = [&](const Lock& lock) { return lock.id == profile.focus; };
    if (profile.focus && std::ranges::none_of(profile.locks, in_focus)) {
      warn("--lock " + format_id(*profile.focus) + " matched no lock in this run.");
    }
    return profile;
  }

  /// A failure must not end rclprof while the program still needs it.
  bool save() {
    try {
      output_.write(take_profile());
      return true;
    } catch (const Error& error) {
      file_.keep();
      say(std::string(error.what()) + " The recording is kept. Try: rclprof collect -o FILE " +
          shell_quote(file_.path().string()));
      return false;
    }
  }

  const RunRequest& request_;
  ArenaFile& file_;
  ProfileOutput& output_;
  std::optional<std::string> obstacle_;
  Child child_;
  std::jthread heartbeat_;
  Watcher watcher_;
};

}  // namespace

int run(const RunRequest& request) {
  const std::filesystem::path program = find_program(request.command.front());
  ProfileOutput output(expand_output_name(request.output));
  ArenaFile file(kRecordingSuffix, recording::kMagic, sizeof(recording::Header));
  fill_header(request, file.header<recording::Header>());
  if (const auto orphans = ArenaFile::orphans(kRecordingSuffix); !orphans.empty()) {
    say("an earlier rclprof left " + orphans.front().string() +
        " behind. Remove it, or make a profile of it with: rclprof collect -o FILE");
  }
  return Run(request, program, file, output).finish();
}

}  // namespace rclprof

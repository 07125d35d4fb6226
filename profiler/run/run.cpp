#include "profiler/run/run.hpp"

#include <fmt/format.h>
#include <sched.h>

#include <algorithm>

#include "launcher/arena_file.hpp"
#include "launcher/child.hpp"
#include "launcher/hardware.hpp"
#include "launcher/program.hpp"
#include "launcher/reach.hpp"
#include "profiler/collector/collection.hpp"
#include "profiler/observer/watcher.hpp"
#include "profiler/run/heartbeat.hpp"
#include "profiler/run/miss_source.hpp"
#include "profiler/run/output.hpp"
#include "profiler/run/time_base.hpp"
#include "profiler/run/warm_up.hpp"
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
constexpr auto kNever = Clock::time_point::max();

Clock::time_point from_now(double seconds) {
  return Clock::now() +
         std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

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
  header.ways = request.ways;
  header.has_focus = request.focus.has_value();
  header.focus = request.focus.value_or(0);
  choose_miss_source(request, header);
  std::string command;
  for (const std::string& word : request.command) command += word + '\0';
  header.command_bytes =
      static_cast<std::uint32_t>(command.copy(header.command, sizeof(header.command)));
  cpu_set_t cpus{};
  sched_getaffinity(0, sizeof(cpus), &cpus);
  header.cpus = CPU_COUNT(&cpus);
  header.layout = own_cpu_layout();
  header.cores = header.layout.cores_in(cpus);
  start_time_base(header);
  header.heartbeat.count = 1;
  header.heartbeat.latest = header.heartbeat.beats[1].time = header.started;
}

/// A process may be gone before anyone looks at it. Then its last recorded image is the only trace.
void note_last_images(const ArenaSnapshot& snapshot, Reach& reach) {
  std::map<int, const recording::Process*> last;
  snapshot.for_each<recording::Process>([&](rcl::Reference, const recording::Process& image) {
    const recording::Process*& latest = last[image.pid];
    if (latest == nullptr || latest->started < image.started) latest = &image;
  });
  for (const auto& [pid, image] : last) {
    if (image->ended != 0) continue;
    reach.note_last_image(pid, collection::words_in(image->command, image->command_bytes));
  }
}

/// One profiled command, from its start to its profile.
class Run {
 public:
  Run(const RunRequest& request, const std::filesystem::path& program, ArenaFile& file,
      ProfileOutput& output)
      : request_(request),
        file_(file),
        output_(output),
        is_go_(is_written_in_go(program)),
        obstacle_(announce(obstacle_in(program))),
        preload_{"librclprof.so", recording::kPathVariable, file.path()},
        reach_(preload_, "was not profiled"),
        child_(program, request.command, preload_),
        heartbeat_(start_heartbeat(file.header<recording::Header>().heartbeat)),
        watcher_(file.fd(), file.header<recording::Header>()) {}

  int finish() {
    const bool timed_out = follow();
    const bool saved = save();
    heartbeat_ = {};
    const bool left_running = timed_out && request_.keep_running;
    if (timed_out && !left_running) child_.send(SIGTERM);
    if (left_running) hand_over_profile();
    while (!child_.status()) child_.wait(1s);
    if (!left_running) hand_over_profile();
    if (!saved) return 125;
    const bool stopped_by_us = timed_out && !left_running && child_.status() == 128 + SIGTERM;
    return stopped_by_us ? 0 : *child_.status();
  }

 private:
  static std::optional<std::string> announce(std::optional<std::string> obstacle) {
    if (obstacle) say(*obstacle);
    return obstacle;
  }

  Clock::time_point deadline_from_now() const {
    return request_.duration_seconds ? from_now(*request_.duration_seconds) : kNever;
  }

  /// Returns true if the end of --duration came before the program's.
  bool follow() {
    auto warm_at = request_.delay_seconds > 0 ? from_now(request_.delay_seconds) : kNever;
    auto deadline = warm_at == kNever ? deadline_from_now() : kNever;
    auto save_at = kNever;
    auto explain_at = kNever;
    bool interrupted = false;
    while (child_.has_survivors() && !(interrupted && child_.status())) {
      const auto now = Clock::now();
      if (now >= deadline) return true;
      if (now >= warm_at) {
        end_warm_up();
        warm_at = kNever;
        deadline = deadline_from_now();
      }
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
      const Child::Events events =
          child_.wait(std::min({watcher_.poll(), reach_.poll(), deadline - now, warm_at - now}));
      for (const int pid : watcher_.take_suspects()) {
        if (request_.on_long_wait) request_.on_long_wait(pid);
      }
      for (const pid_t pid : events.exited) watcher_.note_exit(pid);
      if (was_running && child_.status()) explain_at = Clock::now() + kPatienceWithDescendants;
      if (events.interrupted) save_at = Clock::now() + kPatienceAfterInterrupt;
      interrupted = events.interrupted || save_at != kNever;
    }
    return false;
  }

  /// A failure must not end rclprof while the program still needs it.
  void end_warm_up() {
    watcher_.end_warm_up();
    try {
      warm_up_.emplace(file_);
    } catch (const Error& error) {
      say(error.what());
    }
    watcher_.note_survivors();
  }

  /// Absent if nothing was recorded after the warm-up.
  std::optional<Profile> take_profile() {
    Observations observations = watcher_.finish();
    observations.exit_status = child_.status();
    ArenaSnapshot snapshot = read_recording(file_.fd(), file_.path());
    const bool loaded = snapshot.header<recording::Header>().slots != 0;
    note_last_images(snapshot, reach_);
    // The obstacle explains as much already.
    const std::vector<std::string> unreached =
        obstacle_ ? std::vector<std::string>() : reach_.sentences();
    for (const std::string& sentence : unreached) say(sentence);
    if (request_.delay_seconds > 0 && !warm_up_) return std::nullopt;
    observations.has_go_code = observations.has_go_code || is_go_;
    observations.missed_programs = !loaded || obstacle_ || !unreached.empty();
    if (warm_up_) warm_up_->leave_out(snapshot, observations);

    Profile profile = collect_here(snapshot, observations);
    profile.command = request_.command;
    profile.warnings.insert(profile.warnings.end(), unreached.begin(), unreached.end());
    const auto warn = [&](const std::string& warning) {
      say(warning);
      profile.warnings.push_back(warning);
    };
    if (warm_up_) {
      warn(fmt::format("The first {:g} s were left out as a warm-up (--delay).",
                       request_.delay_seconds));
    }
    if (obstacle_) {
      profile.warnings.push_back(*obstacle_);
    } else if (!loaded && profile.losses.empty()) {
      warn("The program never loaded the profiler. Try: rclprof doctor " +
           shell_quote(request_.command.front()));
    }
    const auto in_focus = [&](const Lock& lock) { return lock.id == profile.focus; };
    if (profile.focus && std::ranges::none_of(profile.locks, in_focus)) {
      warn("--lock " + format_id(*profile.focus) + " matched no lock in this run.");
    }
    return profile;
  }

  /// Returns false if it failed.
  bool save() {
    try {
      saved_.reset();
      if (std::optional<Profile> profile = take_profile()) {
        output_.write(*profile);
        saved_ = std::move(profile);
      } else {
        say(fmt::format(
            "the program {} within the --delay of {:g} s, so no profile was written. Give a "
            "shorter delay.",
            child_.status() ? "ended" : "is still", request_.delay_seconds));
      }
      return true;
    } catch (const Error& error) {
      file_.keep();
      say(std::string(error.what()) + " The recording is kept. Try: rclprof collect -o FILE " +
          shell_quote(file_.path().string()));
      return false;
    }
  }

  void hand_over_profile() {
    try {
      if (saved_ && request_.on_saved) request_.on_saved(*saved_);
    } catch (const std::exception& error) {
      say(error.what());
    }
  }

  const RunRequest& request_;
  ArenaFile& file_;
  ProfileOutput& output_;
  bool is_go_;
  std::optional<std::string> obstacle_;
  Preload preload_;
  Reach reach_;
  Child child_;
  std::jthread heartbeat_;
  Watcher watcher_;
  std::optional<WarmUp> warm_up_;
  std::optional<Profile> saved_;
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

#include "commands/top/reader.hpp"

#include "analyzer/findings/known_locks.hpp"
#include "analyzer/wording/wording.hpp"
#include "commands/top/source.hpp"
#include "profiler/collector/collection.hpp"
#include "profiler/collector/lock_names.hpp"
#include "support/text/shell.hpp"
#include "support/text/text.hpp"

namespace rclprof::live {
namespace {

namespace recording = rcl::recording;
using rcl::Reference;

constexpr int kCallersShown = 3;
/// A thread's recorded name is the one that it started with. Asking for the present one costs.
constexpr int kNamesRefreshed = 64;

/// Without its scopes, unless they are all that says what it is.
std::string caller_text(const Frame& frame) {
  if (!frame.function) return frame_text(&frame);
  const std::string name = printable(bare_name(*frame.function));
  const std::size_t scope = name.rfind("::");
  const std::string last = scope != std::string::npos ? name.substr(scope + 2) : name;
  return short_name(last.starts_with("operator") ? *frame.function : last);
}

/// The program's own innermost frame, and the names of the functions that led to it.
std::string place_of(const Stack& stack, const Profile& profile) {
  const Frame* own = own_frame(stack, profile);
  std::string text = frame_text(own);
  int shown = 0;
  for (const std::uint32_t index : stack) {
    const Frame& frame = profile.frames[index];
    if (frame.system || (shown++ == 0 && &frame == own)) continue;
    text.append(kCalledBy).append(caller_text(frame));
    if (shown > kCallersShown) break;
  }
  return text;
}

}  // namespace

class Reader::Steps {
 public:
  explicit Steps(Source source)
      : source_(std::move(source)),
        collection_{source_.snapshot(), source_.observations(), profile_,
                    Frames(source_.snapshot(), profile_)} {}

  Reading read() {
    source_.refresh();
    collect_figures();
    Reading reading;
    describe_run(reading);
    read_threads(reading);
    renew_names();
    for (const Lock& lock : profile_.locks) {
      reading.locks.push_back(locks_[lock.id].second);
      reading.locks.back().instances = lock.instance_count;
      reading.locks.back().kind = lock.kind;
    }
    read_uses(reading);
    read_callers(reading);
    collection::collect_stuck_waits(collection_);
    reading.stuck_waits = std::exchange(profile_.stuck_waits, {});
    reading.unexplained_waits = profile_.unexplained_waits;
    reading.cpu_quota = profile_.cpu_quota;
    reading.throttled = profile_.throttled;
    reading.frames = profile_.frames;
    return reading;
  }

 private:
  /// What a name was made from. It can change: an array's elements are met one by one.
  using Evidence = std::tuple<std::size_t, Reference, std::string>;

  /// The frames stay, and with them the debug information.
  void collect_figures() {
    profile_.processes.clear();
    profile_.threads.clear();
    profile_.locks.clear();
    collection_.threads.clear();
    collection_.lock_of_site.clear();
    collection_.sites_of_lock.clear();
    collection_.usages.clear();
    collection_.hidden_sites.clear();
    profile_.idle_waits.clear();
    profile_.unexplained_waits.clear();
    collection::collect_threads(collection_);
    collection::judge_hidden_sites(collection_);
    collection::collect_lock_figures(collection_);
    collection::collect_other_waits(collection_);
    collection::collect_budgets(collection_);
  }

  void describe_run(Reading& reading) const {
    const recording::Header& header = collection_.header();
    reading.command = shell_join(source_.command());
    reading.cpus = header.cpus;
    reading.pids = source_.pids();
    reading.state = source_.state();
    reading.elapsed_ns =
        reading.state == RunState::kEnded
            ? profile_.duration_ns
            : collection_.nanoseconds(rcl::elapsed(header.started, source_.observations().ended));
    reading.incomplete = source_.snapshot().damaged_chunks() != 0;
    for (const auto loss : {recording::Loss::kAcquisitions, recording::Loss::kThreads}) {
      reading.incomplete = reading.incomplete || header.losses[static_cast<unsigned>(loss)] != 0;
    }
  }

  void read_threads(Reading& reading) const {
    reading.threads.resize(profile_.threads.size());
    for (const auto& [reference, slot] : collection_.threads) {
      const Thread& thread = profile_.threads[slot.index];
      reading.threads[slot.index] = {reference,
                                     thread.tid,
                                     printable(thread.name),
                                     slot.ended == source_.observations().ended,
                                     thread.lifetime_ns,
                                     thread.cs_ns,
                                     thread.running_ns,
                                     thread.idle_ns,
                                     thread.io_ns,
                                     thread.no_cpu_ns};
    }
  }

  /// One lock's name depends on the others, which show what is a wrapper. So all are named anew.
  void renew_names() {
    bool changed = false;
    for (std::size_t index = 0; index < profile_.locks.size(); ++index) {
      const auto& sites = collection_.sites_of_lock[index];
      // A hidden lock gains sites all the time, and keeps its name.
      Evidence evidence =
          is_hidden(profile_.locks[index])
              ? Evidence{1, 0, ""}
              : Evidence{sites.size(), sites.front()->made_at, text_in(sites.front()->label)};
      Evidence& known = locks_[profile_.locks[index].id].first;
      changed = changed || known != evidence;
      known = std::move(evidence);
    }
    if (!changed) return;
    for (std::size_t index = 0; index < profile_.locks.size(); ++index) {
      collection::collect_evidence(collection_, index);
    }
    name_locks(profile_, collection_.frames.modules());
    give_known_names(profile_);
    for (const Lock& lock : profile_.locks) {
      locks_[lock.id].second = {lock.id, lock_title(lock), lock_place(lock)};
    }
  }

  void read_uses(Reading& reading) const {
    int names_left = kNamesRefreshed;
    reading.uses.reserve(collection_.usages.size());
    source_.snapshot().for_each<recording::Usage>([&](Reference reference, const auto& record) {
      const collection::UsageRow* row = collection_.usage_at(reference);
      if (row == nullptr) return;
      Reading::Use use{reference, row->lock, row->figures, record.condition_waits};
      use.cpu_changes = record.cpu_changes;
      use.longest_hold_ns = collection_.nanoseconds(record.longest_hold);
      if (Reading::Thread& thread = reading.threads[use.figures.thread]; thread.alive) {
        use.holding = record.open_since_beat != 0;
        use.held_ns = collection_.nanoseconds(row->held);
        use.waited_ns = collection_.nanoseconds(row->waited);
        if (std::max(use.held_ns, use.waited_ns) >= kStallNs && names_left-- > 0) {
          const Process& process = profile_.processes[profile_.threads[use.figures.thread].process];
          const std::string name = thread_name(process.pid, thread.tid);
          if (!name.empty()) thread.name = printable(name);
        }
      }
      reading.uses.push_back(use);
    });
  }

  void read_callers(Reading& reading) {
    source_.snapshot().for_each<recording::StackWeight>(
        [&](Reference reference, const auto& record) {
          const collection::UsageRow* row = collection_.usage_at(record.usage);
          if (record.role > recording::Role::kRetrier || row == nullptr) return;
          const Stack& stack = collection_.frames.stack_of(record.trace);
          std::string& place = places_[stack.empty() ? 0 : record.trace];
          if (place.empty()) place = place_of(stack, profile_);
          reading.callers.push_back({reference, row->lock, collection::stacks_in_role(record.role),
                                     place, &stack, record.count,
                                     collection_.nanoseconds(record.wait)});
        });
  }

  Source source_;
  Profile profile_;
  collection::Collection collection_;
  std::unordered_map<std::uint64_t, std::pair<Evidence, Reading::Lock>> locks_;  // by id
  std::unordered_map<Reference, std::string> places_;                            // by trace
};

Reader::Reader(Source source) : steps_(std::make_unique<Steps>(std::move(source))) {}
Reader::~Reader() = default;

Reading Reader::read() { return steps_->read(); }

}  // namespace rclprof::live

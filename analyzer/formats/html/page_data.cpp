#include "analyzer/formats/html/page_data.hpp"

#include <algorithm>
#include <sstream>
#include <tuple>
#include <unordered_set>

#include "analyzer/formats/html/lock_data.hpp"
#include "analyzer/formats/html/source_data.hpp"
#include "analyzer/formats/html/timeline_data.hpp"
#include "analyzer/formats/text/parts.hpp"
#include "analyzer/measures/statistics.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/shell.hpp"
#include "support/text/text.hpp"

namespace rclprof::html {
namespace {

constexpr std::size_t kMaxLocks = 50'000;
constexpr std::size_t kMaxDetailedLocks = 1000;
constexpr std::streamoff kMaxDetailBytes = 8'000'000;
constexpr std::size_t kMaxListed = 100;
/// A curve that ended at a small machine's few CPUs would show no shape.
constexpr int kLeastCurveThreads = 16;

/// The order in which locks get room on the page: those of the findings, whether they are listed
/// or not, and then the others by time lost.
Selection::Pointers by_importance(Selection::Pointers listed, const View& view) {
  Selection::Pointers important;
  for (const Finding* finding : view.findings()) {
    if (finding->lock == nullptr) continue;
    const Assessment* assessment = &view.analysis.of(*finding->lock);
    if (std::ranges::count(important, assessment) == 0) important.push_back(assessment);
    std::erase(listed, assessment);
  }
  order_by_loss(listed);
  important.insert(important.end(), listed.begin(), listed.end());
  important.resize(std::min(important.size(), kMaxLocks));
  return important;
}

class PageData {
 public:
  PageData(const View& view, const Analysis& model)
      : view_(view),
        analysis_(view.analysis),
        profile_(analysis_.profile),
        json_(text_),
        lock_(analysis_, model, json_),
        source_(view, json_) {}

  std::string text() {
    json_.object([&] {
      json_.key("answer").object([&] { answer(); });
      json_.key("run").object([&] { run(); });
      json_.key("machine").object([&] { machine(analysis_.machine); });
      servers();
      idle_waits();
      locks();
      json_.key("source").object([&] { source_.state(); });
      lock_.frames();
    });
    json_.finish();
    return text_.str();
  }

 private:
  void answer() {
    json_.field("headline", analysis_.findings.headline);
    json_.key("budget").objects(analysis_.findings.budget.parts(),
                                [&](const TimeBudget::Part& part) {
                                  json_.field("key", part.key);
                                  json_.field("words", part.words);
                                  json_.field("share", part.percent);
                                });
    json_.key("findings").objects(view_.findings(), [&](const Finding* one) { finding(*one); });
    json_.key("notes").array(view_.selected == nullptr ? analysis_.findings.notes
                                                       : std::vector<std::string>());
    json_.field("threadTime", analysis_.thread_time.all_ns);
    json_.field("locks", analysis_.assessments.size());
    if (analysis_.projector) json_.field("threads", analysis_.projector->threads());
    if (view_.selected != nullptr) json_.field("selected", format_id(view_.selected->lock->id));
    json_.key("warnings").array(analysis_.warnings, [&](const std::string& warning) {
      json_.value(printable(warning));
    });
    json_.field("next", next_step_text(view_));
  }

  void finding(const Finding& one) {
    json_.field("rank", &one - analysis_.findings.list.data() + 1);
    if (one.lock != nullptr) json_.field("lock", format_id(one.lock->id));
    json_.field("summary", one.summary);
    json_.field("detail", one.detail);
    json_.field("remedy", one.remedy);
    json_.field("plan", one.plan);
    json_.key("sites");
    source_.sites(one);
  }

  /// Of a Profile or a MergedRun.
  template <class Run>
  void circumstances(const Run& one) {
    json_.field("host", printable(one.host));
    json_.field("startedAt", printable(one.started_at));
    json_.field("duration", one.duration_ns);
    json_.field("exitStatus", one.exit_status);
    json_.field("threads", one.peak_threads);
    json_.field("cpus", one.cpus);
  }

  void run() {
    circumstances(profile_);
    json_.field("program",
                profile_.command.empty() ? kUnknown : printable(file_name(profile_.command[0])));
    json_.field("command", shell_join(profile_.command));
    json_.field("share", analysis_.cs_percent);
    json_.field("exact", profile_.exact);
    if (profile_.focus) json_.field("focus", format_id(*profile_.focus));
    if (profile_.misses_event) json_.field("missesEvent", printable(*profile_.misses_event));
    json_.field("unseenBlocking", profile_.unseen_blocking);
    json_.field("timelineStep", profile_.timeline_step_ns);
    write_capped(json_, "processes", profile_.processes, kMaxListed, [&](const Process& process) {
      json_.field("pid", process.pid);
      json_.field("name", printable(process.name));
      json_.field("command", shell_join(process.command));
    });
    write_capped(json_, "merged", profile_.merged_runs, kMaxListed,
                 [&](const MergedRun& merged) { circumstances(merged); });
  }

  /// kNever, being infinite, is written as null.
  void machine(const Machine& machine) {
    json_.field("name", printable(machine.name));
    json_.field("description", printable(machine.description));
    json_.field("source", printable(machine.source));
    json_.field("threads", machine.threads);
    json_.field("costsOf", machine.costs ? printable(machine.name) : kReferenceMachine);
    json_.field("lower", machine.lower_percent);
    json_.field("upper", machine.upper_percent);
    json_.field("replacement", name_of(machine.replacement));
    if (machine.calibration) json_.field("measuredAt", printable(machine.calibration->measured_at));
    json_.key("locality")
        .objects(machine.locality.value_or(Machine::Locality()).steps, [&](const auto& step) {
          json_.field("misses", step.misses_per_cs);
          json_.field("floor", step.floor_percent);
        });
    json_.key("curves").objects(machine.curves, [&](const Machine::Curve& curve) {
      json_.field("algorithm", printable(curve.algorithm));
      json_.field("lines", curve.lines);
      json_.key("points").objects(curve.points, [&](const Machine::Curve::Point& point) {
        json_.field("delay", point.delay_ns);
        json_.field("section", point.section_ns);
        json_.field("least", point.least_ns);
        json_.field("most", point.most_ns);
        json_.field("share", point.cs_percent);
      });
    });
  }

  void servers() {
    std::vector<std::vector<std::uint64_t>> served(analysis_.servers.size());
    for (const Assessment& assessment : analysis_.assessments) {
      for (const int server : assessment.servers) served[server].push_back(assessment.lock->id);
    }
    json_.key("servers").objects(analysis_.servers, [&](const Analysis::Server& server) {
      json_.field("cpu", server.cpu);
      json_.field("busy", 100 * server.busy);
      write_capped(json_, "locks", served[&server - analysis_.servers.data()], kMaxListed,
                   [&](std::uint64_t id) { lock_.name(id); });
    });
  }

  void idle_waits() {
    write_capped(json_, "idleWaits", heaviest_first(profile_.idle_waits), kMaxListed,
                 [&](const IdleWait* wait) {
                   json_.field("kind", printable(wait->kind));
                   json_.field("place", frame_text(own_frame(wait->stack, profile_)));
                   json_.field("count",
                               wait->count != 0 ? std::optional(wait->count) : std::nullopt);
                   json_.field("wait", wait->wait_ns);
                   lock_.stack("stack", wait->stack);
                 });
  }

  void locks() {
    Selection::Pointers listed = view_.assessments().chosen;
    Selection::Pointers important = by_importance(listed, view_);
    std::unordered_set<const Assessment*> without_row(important.begin(), important.end());
    std::erase_if(listed, [&](const Assessment* one) { return without_row.erase(one) == 0; });
    Selection::Pointers unlisted = important;
    std::erase_if(unlisted, [&](const Assessment* one) { return !without_row.contains(one); });
    const auto row = [&](const Assessment* assessment) { lock_.row(*assessment); };
    json_.key("locks").objects(listed, row);
    json_.key("unlisted").objects(unlisted, row);
    if (!important.empty() && (view_.selected != nullptr || important[0]->loss.total_ns() != 0))
      json_.field("first", format_id(important[0]->lock->id));
    json_.key("timeline").object([&] { write_timeline(view_, important, json_); });

    important.resize(std::min(important.size(), kMaxDetailedLocks));
    const std::streampos start = text_.tellp();
    json_.key("details").object([&] {
      for (const Assessment* assessment : important) {
        if (text_.tellp() - start > kMaxDetailBytes) break;
        json_.key(format_id(assessment->lock->id)).object([&] {
          lock_.details(*assessment);
          json_.key("sites");
          source_.heaviest_lines(*assessment->lock);
        });
      }
    });
  }

  const View& view_;
  const Analysis& analysis_;
  const Profile& profile_;
  std::ostringstream text_;
  JsonWriter json_;
  LockData lock_;
  SourceData source_;
};

}  // namespace

std::string page_data(const View& view) {
  const Analysis& analysis = view.analysis;
  if (analysis.projector) return PageData(view, analysis).text();
  // Only the curves are taken from this second analysis, so the verdicts stay those of the run.
  const auto threads =
      std::max<double>({kLeastCurveThreads, static_cast<double>(analysis.machine.threads),
                        analysis.workforce.threads});
  const Analysis model = analyse(analysis.profile, analysis.machine,
                                 static_cast<int>(std::min<double>(threads, kMaxProjectedThreads)));
  return PageData(view, model).text();
}

}  // namespace rclprof::html

#include <fmt/core.h>

#include "analyzer/formats/format.hpp"
#include "analyzer/formats/json_parts.hpp"
#include "analyzer/measures/statistics.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/json_writer.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr int kSchema = 1;
constexpr std::size_t kMaxCurves = 1000;

class JsonReport {
 public:
  JsonReport(const View& view, std::ostream& out)
      : view_(view), profile_(view.analysis.profile), json_(out) {}

  void write() {
    const Analysis& analysis = view_.analysis;
    json_.object([&] {
      json_.field("schema", kSchema);
      json_.key("command").array(profile_.command);
      json_.field("cs_percent", analysis.cs_percent);
      json_.field("lost_percent", analysis.findings.lost_percent);
      analysis.findings.budget.write(json_.key("time_budget"));
      json_.key("findings").objects(view_.findings(), [&](const Finding* one) { finding(*one); });
      json_.key("notes").array(analysis.findings.notes);
      json_.key("warnings").array(analysis.warnings);
      json_.key("machine").object([&] { machine(analysis.machine); });
      run();
      placement(analysis);
      json_.key("lock_order_cycles").array(analysis.cycles, [&](const Cycle& cycle) {
        json_.array(cycle, [&](std::uint64_t id) { json_.value(format_id(id)); });
      });
      const Selection counted{view_.assessments().only(false)};
      json_.field("locks_left_out", analysis.counted_locks() - counted.size());
      json_.key("locks").objects(counted, [&](const Assessment& assessment) {
        identity(*assessment.lock);
        figures(assessment);
        advice(assessment);
        if (analysis.projector) projection(assessment);
        sharing(assessment);
        explanation(assessment);
      });
      Selection hidden{view_.assessments().only(true)};
      if (!view_.request.sort) order_by_loss(hidden.chosen);
      json_.key("other_locks").objects(hidden, [&](const Assessment& one) { hidden_lock(one); });
    });
    json_.finish();
  }

 private:
  /// JSON has no infinity, and null would mean unknown.
  void threshold(std::string_view name, double value) {
    value == kNever ? json_.field(name, "never") : json_.field(name, value);
  }

  void finding(const Finding& one) { write_finding(json_, one, profile_); }

  void machine(const Machine& machine) {
    json_.field("name", machine.name);
    threshold("lower_percent", machine.lower_percent);
    threshold("upper_percent", machine.upper_percent);
    json_.field("threads", machine.threads);
    json_.field("replacement", name_of(machine.replacement));
    json_.field("calibrated", machine.calibration.has_value());
    if (!machine.locality) return json_.field("locality", std::nullopt);
    json_.key("locality")
        .objects(machine.locality->steps, [&](const Machine::Locality::Step& step) {
          json_.field("misses_per_cs", step.misses_per_cs);
          json_.field("floor_percent", step.floor_percent);
        });
  }

  void run() {
    json_.field("host", profile_.host);
    json_.field("started_at", profile_.started_at);
    json_.field("duration_ns", profile_.duration_ns);
    json_.field("exit_status", profile_.exit_status);
    json_.field("exact", profile_.exact);
    json_.field("focus", profile_.focus ? std::optional(format_id(*profile_.focus)) : std::nullopt);
    json_.field("threads", profile_.peak_threads);
    json_.field("cpus", profile_.cpus);
    json_.field("misses_event", profile_.misses_event);
    const auto& unseen = profile_.unseen_blocking;
    json_.field("unseen_blocking_percent", unseen ? std::optional(100 * *unseen) : std::nullopt);
    json_.field("cpu_quota", profile_.cpu_quota);
    json_.key("blind_spots").array(profile_.blind_spots);
    json_.key("losses").object([&] {
      for (const auto& [what, count] : profile_.losses) json_.escaped_key(what).value(count);
    });
    json_.key("merged_runs").objects(profile_.merged_runs, [&](const MergedRun& merged) {
      json_.field("host", merged.host);
      json_.field("started_at", merged.started_at);
      json_.field("duration_ns", merged.duration_ns);
      json_.field("exit_status", merged.exit_status);
      json_.field("threads", merged.peak_threads);
      json_.field("cpus", merged.cpus);
    });
    json_.key("processes").objects(profile_.processes, [&](const Process& process) {
      json_.field("pid", process.pid);
      json_.field("name", process.name);
      json_.key("command").array(process.command);
      if (process.run) json_.field("run", process.run);
    });
    json_.key("idle_waits").objects(heaviest_first(profile_.idle_waits), [&](const IdleWait* wait) {
      const Frame* const frame = own_frame(wait->stack, profile_);
      json_.field("kind", wait->kind);
      json_.field("function", frame != nullptr && frame->function
                                  ? std::optional<std::string>(running_function(*frame))
                                  : std::nullopt);
      json_.field("count", wait->count != 0 ? std::optional(wait->count) : std::nullopt);
      json_.field("wait_ns", wait->wait_ns);
      stack("stack", wait->stack);
    });
  }

  void identity(const Lock& lock) {
    json_.field("id", format_id(lock.id));
    json_.field("name", lock.name);
    json_.field("kind", lock.kind);
    json_.field("function", lock.function);
    json_.field("file", lock.file);
    json_.field("line", lock.line);
    json_.field("origin", lock.origin);
    json_.field("restriction", lock.exemption);
    json_.field("instances", is_hidden(lock) ? std::nullopt : std::optional(lock.instance_count));
  }

  void hidden_lock(const Assessment& assessment) {
    const Lock& lock = *assessment.lock;
    identity(lock);
    counts(assessment.metrics.totals, assessment);
    json_.field("wait_precision", precision_of(lock, assessment.metrics.totals));
    json_.field("lost_ns", assessment.loss.total_ns());
    distribution("wait", lock.wait_histogram);
    advice(assessment);
    threads(assessment, thread_uses(lock));
    explanation(assessment);
  }

  void figures(const Assessment& assessment) {
    const Lock& lock = *assessment.lock;
    counts(assessment.metrics.totals, assessment);
    json_.field("failed", assessment.metrics.totals.failed);
    json_.field("cs_percent", assessment.metrics.cs_percent);
    json_.field("lost_ns", assessment.loss.total_ns());
    const bool knows_retries = !lock.usage.empty() && lock.usage.front().retry_ns;
    json_.field("retry_ns", knows_retries ? std::optional(assessment.loss.retry_ns) : std::nullopt);
    json_.field("misses_per_cs", lock.misses_per_cs);
    json_.field("misses_source", lock.misses_source);
    json_.field("blocks", blocks(lock));
    json_.field("condition_waits", lock.condition_waits);
    for (const bool readers : {true, false}) {
      json_.key(readers ? "readers" : "writers");
      if (lock.kind == "rwlock") {
        json_.object([&] { counts(side_totals(lock, readers), assessment); });
      } else {
        json_.value(std::nullopt);
      }
    }
    distribution("wait", lock.wait_histogram);
    distribution("hold", lock.hold_histogram);
  }

  void advice(const Assessment& assessment) {
    json_.field("verdict", name_of(assessment.advice.verdict));
    json_.field("algorithm", name_of(assessment.algorithm(view_.analysis.machine)));
    json_.field("server",
                assessment.servers.empty() ? std::nullopt : std::optional(assessment.servers[0]));
    json_.key("servers").array(assessment.servers);
    json_.field("reason", assessment.advice.reason);
  }

  void placement(const Analysis& analysis) {
    if (analysis.projector) json_.field("projected_threads", analysis.projector->threads());
    json_.key("servers").objects(analysis.servers, [&](const Analysis::Server& server) {
      json_.field("id", &server - analysis.servers.data());
      json_.field("cpu", server.cpu);
      json_.field("modelled_busy_percent", 100 * server.busy);
    });
  }

  void gain(std::string_view name, const std::optional<Projection::Gain>& range) {
    if (!range) return json_.field(name, std::nullopt);
    json_.key(name).object([&, gain = *range] {
      json_.field("low", gain.low);
      json_.field("high", gain.high);
    });
  }

  void projection(const Assessment& assessment) {
    if (!assessment.projection) {
      json_.field("projected_cs_percent", std::nullopt);
      return json_.field("projection", std::nullopt);
    }
    const Projection& projection = *assessment.projection;
    json_.field("projected_cs_percent", projection.pressure.cs_percent);
    json_.key("projection").object([&] {
      json_.field("source", "modelled");
      const std::optional<int> threads = projection.saturation_threads;
      threshold("saturation_threads", threads ? *threads : kNever);
      gain("replace_gain", projection.replace_gain);
      gain("rcl_gain", projection.rcl_gain);
      if (curves_++ >= kMaxCurves) return json_.field("curve", std::nullopt);
      json_.key("curve").objects(view_.analysis.curve(assessment), [&](const ScalingPoint& point) {
        json_.field("threads", point.threads);
        json_.field("cs_percent", point.cs_percent);
        json_.field("speedup", point.speedup);
        json_.field("replace_speedup", point.replace_speedup);
        json_.field("rcl_speedup", point.rcl_speedup);
      });
    });
  }

  void threads(const Assessment& assessment, const std::vector<ThreadUse>& uses) {
    json_.key("threads").objects(uses, [&](const ThreadUse& use) {
      const Thread& thread = profile_.threads[use.thread];
      json_.field("name", thread.name);
      json_.field("tid", thread.tid);
      json_.field("pid", profile_.processes[thread.process].pid);
      json_.field("count", use.users);
      counts(use.totals, assessment);
      json_.field("cs_percent", assessment.is_hidden()
                                    ? std::nullopt
                                    : percent_of(use.totals.cs_ns, use.lifetime_ns));
    });
  }

  void sharing(const Assessment& assessment) {
    const Lock& lock = *assessment.lock;
    json_.field("shared", lock.shared);
    json_.field("thread_changes", lock.thread_changes);
    json_.field("cpu_changes", lock.cpu_changes);
    json_.key("processes").array(processes_using(lock, profile_), [&](std::uint32_t process) {
      json_.value(profile_.processes[process].name);
    });
    const std::vector<ThreadUse> uses = thread_uses(lock);
    json_.key("fairness").object([&] {
      const Fairness measures = fairness(lock, uses);
      json_.field("lwss", measures.lwss);
      json_.field("mttr", measures.mttr);
      json_.field("gini", measures.gini);
      json_.field("rstddev", measures.rstddev);
    });
    threads(assessment, uses);
    json_.key("instance_figures").objects(heaviest_first(lock.instances), [&](const Instance* one) {
      json_.field("address", fmt::format("{:#x}", one->address));
      counts(*one, assessment);
      json_.field("partial", one->partial);
    });
  }

  void explanation(const Assessment& assessment) {
    const Lock& lock = *assessment.lock;
    weighted_stacks("waiters", lock.waiters);
    weighted_stacks("holders", lock.holders);
    weighted_stacks("retriers", lock.retriers);
    stack("created_at", lock.created_at);
    neighbours("nested_in", assessment.nested_in);
    neighbours("contains", assessment.contains);
    if (lock.wait_timeline_ns.empty()) return json_.field("wait_timeline", std::nullopt);
    json_.key("wait_timeline").object([&] {
      json_.field("step_ns", profile_.timeline_step_ns);
      json_.key("wait_ns").array(lock.wait_timeline_ns);
    });
  }

  /// Of a Totals or an Instance.
  template <class Counts>
  void counts(const Counts& part, const Assessment& whole) {
    json_.field("acquisitions", acquisitions_of(*whole.lock, part.acquisitions));
    json_.field("contended", waits_of(*whole.lock, part.contended));
    json_.field("wait_ns", part.wait_ns);
    json_.field("hold_ns", whole.metrics.hold_known ? std::optional(part.hold_ns) : std::nullopt);
  }

  void distribution(std::string_view name, const Histogram& histogram) {
    if (histogram.buckets.empty()) return json_.field(name, std::nullopt);
    json_.key(name).object([&] {
      json_.field("p50_ns", quantile(histogram, 0.5));
      json_.field("p99_ns", quantile(histogram, 0.99));
      json_.field("max_ns", histogram.max);
      if (view_.selected == nullptr) return;
      json_.key("buckets").objects(histogram.buckets, [&](const Histogram::Bucket& bucket) {
        json_.field("low_ns", bucket.low);
        json_.field("high_ns", bucket.high);
        json_.field("count", bucket.count);
      });
    });
  }

  void stack(std::string_view name, const Stack& frames) {
    write_stack(json_, name, frames, profile_);
  }

  void weighted_stacks(std::string_view name, const std::vector<WeightedStack>& stacks) {
    json_.key(name).objects(heaviest_first(stacks), [&](const WeightedStack* weighted) {
      json_.field("wait_ns", weighted->wait_ns);
      json_.field("count", weighted->count);
      stack("stack", weighted->stack);
    });
  }

  void neighbours(std::string_view name, const std::vector<Assessment::Neighbour>& others) {
    json_.key(name).objects(others, [&](const Assessment::Neighbour& other) {
      json_.field("id", format_id(other.id));
      json_.field("count", other.count);
    });
  }

  const View& view_;
  const Profile& profile_;
  JsonWriter json_;
  std::size_t curves_ = 0;
};

}  // namespace

void write_json(const View& view, std::ostream& out) { JsonReport(view, out).write(); }

}  // namespace rclprof

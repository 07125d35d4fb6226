#include "analyzer/formats/html/lock_data.hpp"

#include <fmt/core.h>

#include "analyzer/formats/text/parts.hpp"
#include "analyzer/measures/statistics.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof::html {
namespace {

constexpr std::size_t kMaxStacks = 500;
constexpr std::size_t kMaxThreads = 256;
constexpr std::size_t kMaxRows = 32;

/// The path and the line. Absent without a file.
std::optional<std::string> source_of(const std::optional<std::string>& file,
                                     std::optional<int> line) {
  if (!file) return std::nullopt;
  return printable(*file) + (line ? fmt::format(":{}", *line) : "");
}

std::optional<std::string> printable_if_known(const std::optional<std::string>& text) {
  return text ? std::optional(printable(*text)) : std::nullopt;
}

}  // namespace

std::string thread_name(const Thread& thread, const Profile& profile) {
  const bool several = profile.processes.size() > 1;
  return printable((several ? profile.processes[thread.process].name + "/" : "") + thread.name);
}

/// Of a Totals or an Instance.
template <class Counts>
void LockData::counts(const Counts& part, const Assessment& whole) {
  json_.field("acquired", acquisitions_of(*whole.lock, part.acquisitions));
  json_.field("contended", waits_of(*whole.lock, part.contended));
  json_.field("wait", part.wait_ns);
  json_.field("hold", whole.metrics.hold_known ? std::optional(part.hold_ns) : std::nullopt);
}

void LockData::row(const Assessment& assessment) {
  const Lock& lock = *assessment.lock;
  json_.field("id", format_id(lock.id));
  json_.field("name", lock_title(lock));
  json_.field("place", lock_place(lock));
  json_.field("kind", printable(lock.kind));
  json_.field("lost", assessment.loss.total_ns());
  if (assessment.loss.estimated_ns() != 0) json_.field("estimated", assessment.loss.estimated_ns());
  if (assessment.is_hidden())
    json_.field("precision", precision_of(lock, assessment.metrics.totals));
  json_.field("share", assessment.is_hidden() ? std::nullopt : assessment.metrics.cs_percent);
  if (assessment.projection) json_.field("projected", assessment.projection->pressure.cs_percent);
  counts(assessment.metrics.totals, assessment);
  json_.field("misses", lock.misses_per_cs);
  json_.field("missesText", misses_text(lock));
  json_.field("verdict", name_of(assessment.advice.verdict));
  json_.field("advice", advice_text(assessment, analysis_.machine));
  json_.field("reason", reason_text(assessment, profile_));
}

void LockData::name(std::uint64_t id) {
  const auto rank = analysis_.rank_of.find(id);
  json_.field("id", format_id(id));
  json_.field("name", rank == analysis_.rank_of.end()
                          ? format_id(id)
                          : lock_title(*analysis_.assessments[rank->second].lock));
}

void LockData::details(const Assessment& assessment) {
  const Lock& lock = *assessment.lock;
  facts(assessment);
  threads(assessment);
  write_capped(json_, "instances", heaviest_first(lock.instances), kMaxRows,
               [&](const Instance* instance) {
                 json_.field("address", fmt::format("{:#x}", instance->address));
                 json_.field("partial", instance->partial);
                 counts(*instance, assessment);
               });
  stacks("waiters", lock.waiters);
  stacks("holders", lock.holders);
  stack("createdAt", lock.created_at);
  histogram("waits", lock.wait_histogram);
  histogram("holds", lock.hold_histogram);
  json_.key("timeline").array(lock.wait_timeline_ns);
  neighbours("nestedIn", assessment.nested_in);
  neighbours("contains", assessment.contains);
  scaling(model_.assessments[model_.rank_of.at(lock.id)]);
}

void LockData::facts(const Assessment& assessment) {
  const Lock& lock = *assessment.lock;
  json_.field("fullName", printable(lock.name));
  json_.field("source", source_of(lock.file, lock.line));
  json_.field("function", printable_if_known(lock.function));
  json_.field("origin", printable(lock.origin));
  json_.field("exemption", printable_if_known(lock.exemption));
  json_.field("instanceCount", lock.instance_count);
  json_.field("processes", process_names(lock, profile_));
  json_.field("failed", assessment.metrics.totals.failed);
  json_.field("retrying", assessment.loss.retry_ns);
  json_.field("parked", assessment.loss.parked_ns);
  json_.field("conditionWaits", lock.condition_waits);
  json_.field("threadChanges", lock.thread_changes);
  json_.field("cpuChanges", lock.cpu_changes);
  json_.field("blocks", blocks(lock));
  json_.field("blockingSections", lock.blocking_sections);
  json_.field("blockingTime", lock.blocking_time);
  if (lock.kind != "rwlock") return;
  json_.key("readers").object([&] { counts(side_totals(lock, true), assessment); });
  json_.key("writers").object([&] { counts(side_totals(lock, false), assessment); });
}

void LockData::threads(const Assessment& assessment) {
  std::vector<ThreadUse> uses = thread_uses(*assessment.lock);
  const Fairness measures = fairness(*assessment.lock, uses);
  json_.field("lwss", measures.lwss);
  json_.field("mttr", measures.mttr);
  json_.field("gini", measures.gini);
  json_.field("rstddev", measures.rstddev);
  std::ranges::sort(uses, {},
                    [](const ThreadUse& use) { return std::pair(~use.totals.cs_ns, use.thread); });
  write_capped(json_, "threads", uses, kMaxThreads, [&](const ThreadUse& use) {
    const Thread& thread = profile_.threads[use.thread];
    json_.field("name", thread_name(thread, profile_));
    json_.field("tid", thread.tid);
    json_.field("count", use.users);
    json_.field("incidental", use.incidental);
    json_.field("share", assessment.is_hidden() ? std::nullopt
                                                : percent_of(use.totals.cs_ns, use.lifetime_ns));
    counts(use.totals, assessment);
  });
}

void LockData::stacks(std::string_view name, const std::vector<WeightedStack>& all) {
  std::uint64_t total = 0;
  for (const WeightedStack& weighted : all) total = saturating_add(total, weighted.wait_ns);
  json_.field(std::string(name) + "Wait", total);
  write_capped(json_, name, heaviest_first(all), kMaxStacks, [&](const WeightedStack* weighted) {
    json_.field("wait", weighted->wait_ns);
    json_.field("count", weighted->count);
    stack("stack", weighted->stack);
  });
}

void LockData::histogram(std::string_view name, const Histogram& values) {
  const std::optional<std::uint64_t> middle = quantile(values, 0.5);
  if (!middle) return json_.field(name, std::nullopt);
  json_.key(name).object([&] {
    json_.field("p50", middle);
    json_.field("p99", quantile(values, 0.99));
    json_.field("max", values.max);
    json_.key("buckets").array(values.buckets, [&](const Histogram::Bucket& bucket) {
      json_.array(std::initializer_list<std::uint64_t>{bucket.low, bucket.high, bucket.count});
    });
  });
}

void LockData::neighbours(std::string_view name, const std::vector<Assessment::Neighbour>& others) {
  write_capped(json_, name, others, kMaxRows, [&](const Assessment::Neighbour& other) {
    this->name(other.id);
    json_.field("count", other.count);
  });
}

void LockData::scaling(const Assessment& assessment) {
  if (!assessment.projection) return json_.field("scaling", std::nullopt);
  const Projection& projection = *assessment.projection;
  // The model knows nothing of hangs, retries or starvation. Where a finding has ruled out a gain
  // for such a reason, the model's remedies are not shown.
  const Finding* finding = analysis_.findings.about(*assessment.lock);
  const bool remedies = finding == nullptr || finding->most_gain;
  const auto gain = [&](std::string_view name, const std::optional<Projection::Gain>& range) {
    if (range) json_.key(name).array(std::initializer_list<double>{range->low, range->high});
  };
  json_.key("scaling").object([&] {
    json_.field("replacement",
                name_of(algorithm_for(Verdict::kReplace, *assessment.lock, model_.machine)));
    json_.field("saturation", projection.saturation_threads);
    json_.field("remedies", remedies);
    gain("replaceGain", projection.replace_gain);
    gain("rclGain", projection.rcl_gain);
    json_.key("curve").objects(model_.curve(assessment), [&](const ScalingPoint& point) {
      json_.field("threads", point.threads);
      json_.field("share", point.cs_percent);
      json_.field("posix", point.speedup);
      json_.field("replace", point.replace_speedup);
      json_.field("rcl", point.rcl_speedup);
    });
  });
}

void LockData::stack(std::string_view name, const Stack& frames) {
  const Stack own = own_frames(frames, profile_);
  auto next_own = own.begin();
  json_.key(name).array(frames, [&](std::uint32_t frame) {
    const auto [slot, added] = frame_slot_.emplace(frame, used_frames_.size());
    if (added) used_frames_.push_back(frame);
    const bool is_own = next_own != own.end() && *next_own == frame;
    if (is_own) ++next_own;
    json_.value(is_own ? slot->second : ~slot->second);
  });
}

void LockData::frames() {
  json_.key("frames").objects(used_frames_, [&](std::uint32_t index) {
    const Frame& frame = profile_.frames[index];
    const std::string name = frame_name(frame);
    json_.field("name", name.empty() ? frame_place(frame) : name);
    json_.field("place", name.empty() ? "" : frame_place(frame));
    json_.field("function", printable(frame.function.value_or("")));
    json_.field("source", source_of(frame.file, frame.line).value_or(printable(frame.module)));
    json_.field("located", frame.file.has_value());
  });
}

}  // namespace rclprof::html

#include "runtime/statistics/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include "support/text/text.hpp"

namespace rcl {
namespace {

using rclprof::JsonWriter;

void write_modes(JsonWriter& json, const LockCounts& counts) {
  const std::uint64_t others = std::min(counts.gated + counts.delegated, counts.acquisitions);
  json.field("posix", counts.acquisitions - others);
  json.field("loiter", counts.gated);
  json.field("rcl", counts.delegated);
  json.field("switches", counts.switches);
  json.field("trials", counts.trials);
}

void write_lock(JsonWriter& json, const LockStatistics& lock) {
  json.field("id", lock.id ? std::optional(rclprof::format_id(*lock.id)) : std::nullopt);
  json.field("algorithm", name_of(lock.algorithm));
  json.field("instances", lock.instances);
  json.field("acquisitions", lock.counted ? std::optional(lock.counts.acquisitions) : std::nullopt);
  json.field("delegated", lock.counts.delegated);
  if (lock.algorithm == Algorithm::kAuto) {
    json.key("auto").object([&] { write_modes(json, lock.counts); });
  } else {
    json.field("auto", std::nullopt);
  }
  lock.own_fields(json);
}

void write_server(JsonWriter& json, const ServerStatistics& server) {
  json.field("id", server.id);
  json.field("cpu", server.cpu);
  json.field("realtime", server.realtime);
  json.field("sections", server.sections);
  json.field("use_rate", server.use_rate);
  json.field("false_serialization_rate", server.false_serialization_rate);
  json.field("misses_per_cs", server.misses_per_cs);
  json.field("slow_path_rate", server.slow_path_rate);
  json.field("manager_wakeups", server.manager_wakeups);
  if (server.own_fields) server.own_fields(json);
}

void write_guard(JsonWriter& json, const GuardStatistics& guard) {
  json.field("algorithm", name_of(guard.algorithm));
  json.field("trials", guard.trials);
  json.field("step_downs", guard.step_downs);
  json.field("returns", guard.returns);
  json.field("glibc_percent", guard.glibc_percent);
  json.field("speed", guard.speed);
  json.field("others_cpu", guard.others_cpu);
}

double ratio_of(std::uint64_t thousandths) {
  return thousandths != 0 ? static_cast<double>(thousandths) / 1000 : NAN;
}

}  // namespace

std::vector<GuardStatistics> guard_statistics(std::span<const adaptive::GuardRecord> records) {
  std::vector<GuardStatistics> guards;
  for (const adaptive::GuardRecord& record : records) {
    const auto glibc = static_cast<double>(record.glibc_ticks);
    const double all = glibc + static_cast<double>(record.planned_ticks);
    if (all == 0) continue;
    guards.push_back({static_cast<Algorithm>(&record - records.data()), record.trials,
                      record.step_downs, record.returns, 100 * glibc / all, ratio_of(record.speed),
                      ratio_of(record.others)});
  }
  return guards;
}

std::string format_json(const Statistics& statistics) {
  std::ostringstream text;
  text.exceptions(std::ios::badbit);  // or a lack of memory would cut the text short unnoticed
  JsonWriter json(text, JsonWriter::Layout::kIndented);
  json.object([&] {
    json.field("schema", 1);
    json.field("complete", statistics.complete);
    json.key("locks").objects(statistics.locks, [&](const auto& lock) { write_lock(json, lock); });
    json.key("servers").objects(statistics.servers,
                                [&](const auto& server) { write_server(json, server); });
    json.key("guards").objects(statistics.guards,
                               [&](const auto& guard) { write_guard(json, guard); });
    json.key("glibc").objects(statistics.glibc, [&](const GlibcStatistics& lock) {
      json.field("lock", name_of(lock.lock));
      json.field("waits", lock.waits);
      json.field("stood_aside", lock.stood_aside);
    });
  });
  json.finish();
  return text.str();
}

}  // namespace rcl

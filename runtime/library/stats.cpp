// Statistics, for the program and as a file.

#include "runtime/library/registry.hpp"
#include "runtime/library/server.hpp"
#include "runtime/library/settings.hpp"
#include "runtime/statistics/statistics.hpp"
#include "support/files/files.hpp"
#include "support/text/text.hpp"

namespace rcl::library {
namespace {

std::string format_stats() {
  const Census census = take_census();
  Statistics statistics{.complete = census.complete, .guards = guard_statistics(guard_records())};
  for (const LockFamily& lock : census.families) {
    statistics.locks.push_back({.id = lock.id != 0 ? std::optional(lock.id) : std::nullopt,
                                .algorithm = lock.algorithm,
                                .instances = lock.instances,
                                .counts = lock.counts,
                                .own_fields = [&lock](rclprof::JsonWriter& json) {
                                  json.field("name", lock.name.empty() ? std::nullopt
                                                                       : std::optional(lock.name));
                                  if (kind_for(lock.algorithm) == LockKind::kRwlock)
                                    json.field("gated", lock.counts.gated);
                                }});
  }
  for (const Server* server : servers()) {
    const rcl_server_stats_t stats = server->stats();
    if (stats.sections == 0 && stats.locks_moved == 0) continue;
    statistics.servers.push_back({stats.id, stats.cpu, stats.realtime != 0, stats.sections,
                                  stats.use_rate, stats.false_serialization_rate,
                                  stats.misses_per_cs, stats.slow_path_rate, stats.manager_wakeups,
                                  [stats](rclprof::JsonWriter& json) {
                                    json.field("takeovers", stats.takeovers);
                                    json.field("locks_moved", stats.locks_moved);
                                  }});
  }
  return format_json(statistics);
}

}  // namespace

void write_stats_at_exit() {
  try {
    std::string path = settings().stats_path;
    const std::size_t mark = path.rfind("%p");
    if (path.empty() || (mark == std::string::npos && fork_depth != 0)) return;
    if (mark != std::string::npos) path.replace(mark, 2, std::to_string(kernel_pid()));
    rclprof::write_file(path, format_stats());
  } catch (const std::exception& error) {
    notice("RCL_STATS: " + rclprof::printable(error.what()));
  }
}

}  // namespace rcl::library

using namespace rcl::library;

size_t rcl_get_server_stats(rcl_server_stats_t* stats, size_t capacity) noexcept {
  try {
    settings().wants_misses = true;
    const std::span<Server* const> all = servers();
    for (std::size_t i = 0; i < all.size() && i < capacity; ++i) stats[i] = all[i]->stats();
    return all.size();
  } catch (const std::exception&) {
    return 0;
  }
}

int rcl_write_stats(const char* path) noexcept {
  try {
    rclprof::write_file(path, format_stats());
    return 0;
  } catch (const std::bad_alloc&) {
    return ENOMEM;
  } catch (const std::exception& error) {
    notice(rclprof::printable(error.what()));
    return EIO;
  }
}

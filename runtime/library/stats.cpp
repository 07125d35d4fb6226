// Statistics, for the program and as JSON in the shape of `rclprof apply --stats`.

#include <charconv>
#include <cmath>

#include "runtime/library/registry.hpp"
#include "runtime/library/server.hpp"
#include "runtime/library/settings.hpp"
#include "support/files/files.hpp"
#include "support/text/text.hpp"

namespace rcl::library {
namespace {

using Fields = std::initializer_list<std::pair<const char*, std::string>>;
using std::to_string;

/// `text` must be printable().
std::string json_string(std::string_view text) {
  std::string json = "\"";
  for (const char character : text) {
    if (character == '"' || character == '\\') json += '\\';
    json += character;
  }
  return json + '"';
}

/// Whatever the program's locale.
std::string json_rate(double rate) {
  if (std::isnan(rate)) return "null";
  char text[32];
  return {text, std::to_chars(text, text + sizeof(text), rate, std::chars_format::general, 6).ptr};
}

std::string json_object(Fields fields) {
  std::string json;
  for (const auto& [key, value] : fields) {
    json += (json.empty() ? "{" : ", ") + json_string(key) + ": " + value;
  }
  return json + "}";
}

void add_object(std::string& list, Fields fields) {
  list += (list.empty() ? "\n    " : ",\n    ") + json_object(fields);
}

std::string auto_json(const Counts& counts) {
  return json_object(
      {{"posix", to_string(counts.acquisitions - counts.restricted - counts.delegated)},
       {"loiter", to_string(counts.restricted)},
       {"rcl", to_string(counts.delegated)},
       {"switches", to_string(counts.switches)},
       {"trials", to_string(counts.trials)}});
}

std::string format_stats() {
  const Census census = take_census();
  std::string locks;
  for (const LockFamily& lock : census.families) {
    add_object(locks,
               {{"id", lock.id != 0 ? json_string(rclprof::format_id(lock.id)) : "null"},
                {"name", lock.name.empty() ? "null" : json_string(lock.name)},
                {"algorithm", json_string(name_of(lock.algorithm))},
                {"instances", to_string(lock.instances)},
                {"acquisitions", to_string(lock.counts.acquisitions)},
                {"delegated", to_string(lock.counts.delegated)},
                {"auto", lock.algorithm == Algorithm::kAuto ? auto_json(lock.counts) : "null"}});
  }
  std::string used;
  for (const Server* server : servers()) {
    const rcl_server_stats_t stats = server->stats();
    if (stats.sections == 0 && stats.locks_moved == 0) continue;
    add_object(used, {{"id", to_string(stats.id)},
                      {"cpu", to_string(stats.cpu)},
                      {"realtime", stats.realtime != 0 ? "true" : "false"},
                      {"sections", to_string(stats.sections)},
                      {"use_rate", json_rate(stats.use_rate)},
                      {"false_serialization_rate", json_rate(stats.false_serialization_rate)},
                      {"misses_per_cs", json_rate(stats.misses_per_cs)},
                      {"slow_path_rate", json_rate(stats.slow_path_rate)},
                      {"manager_wakeups", to_string(stats.manager_wakeups)},
                      {"takeovers", to_string(stats.takeovers)},
                      {"locks_moved", to_string(stats.locks_moved)}});
  }
  return std::string("{\n  \"schema\": 1,\n  \"complete\": ") +
         (census.complete ? "true" : "false") + ",\n  \"locks\": [" + locks +
         "\n  ],\n  \"servers\": [" + used + "\n  ]\n}\n";
}

}  // namespace

void write_stats_at_exit() {
  try {
    std::string path = settings().stats_path;
    const std::size_t mark = path.rfind("%p");
    if (path.empty() || (mark == std::string::npos && fork_depth != 0)) return;
    if (mark != std::string::npos) path.replace(mark, 2, to_string(kernel_pid()));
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

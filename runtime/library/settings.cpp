#include "runtime/library/settings.hpp"

#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include "runtime/library/pool.hpp"
#include "support/cpu_layout.hpp"
#include "support/cpu_quota.hpp"
#include "support/text/text.hpp"

namespace rcl::library {
namespace {

/// Null if it is unset or empty, or the program is set-user-ID.
const char* variable(const char* name) {
  const char* value = secure_getenv(name);
  return value != nullptr && *value != '\0' ? value : nullptr;
}

}  // namespace

// Not through stdio, whose lock may be held by a client that waits for the caller.
void notice(std::string_view message) noexcept {
  char line[1024];
  const int room = static_cast<int>(std::min(message.size(), sizeof(line) - 16));
  const int length = std::snprintf(line, sizeof(line), "librcl: %.*s\n", room, message.data());
  system_call(SYS_write, 2, line, length);
}

void fatal(std::string_view message) noexcept {
  notice(message);
  std::abort();
}

Settings& settings() {
  static Settings& only = *new Settings;
  return only;
}

Settings::Settings() {
  const int program_errno = errno;
  read_environment();
  place_servers();
  instances_.resize(plan.locks.size());
  for (std::size_t entry = 0; entry < plan.locks.size(); ++entry) {
    by_id_.emplace(plan.locks[entry].id, entry);
    if (!plan.locks[entry].name.empty()) by_name_.emplace(plan.locks[entry].name, entry);
  }
  Pool::prepare_process();
  errno = program_errno;
}

void Settings::read_environment() {
  if (const char* path = variable("RCL_PLAN")) {
    was_asked = true;
    fallback_ = Algorithm::kPosix;
    try {
      plan = read_plan(path);
    } catch (const std::exception& error) {
      notice(rclprof::printable(error.what()) + " The plan is ignored.");
    }
  }
  if (const char* name = variable("RCL_ALGORITHM")) {
    was_asked = true;
    try {
      override_ = parse_choice(name);
    } catch (const std::exception& error) {
      notice(std::string("RCL_ALGORITHM is ignored: ") + error.what());
    }
  }
  if (const char* path = variable("RCL_STATS")) {
    std::error_code error;  // the program may change its directory
    const std::filesystem::path absolute = std::filesystem::absolute(path, error);
    stats_path = error ? path : absolute.string();
    wants_misses = true;
  }
}

void Settings::place_servers() {
  if (plan.servers.empty()) plan.servers.emplace_back();
  std::vector<int> wanted;
  wanted.reserve(plan.servers.size());
  for (const Plan::Server& server : plan.servers) wanted.push_back(server.cpu.value_or(kAutoCpu));
  quota = rclprof::own_cpu_quota();
  layout = rclprof::read_cpu_layout(allowed_cpus);
  fitting = fit_servers(wanted, allowed_cpus, layout, quota);
  if (fitting.changed && fitting.servers > 0) {
    notice("the plan's servers do not fit the CPUs that this process may use, so " +
           std::to_string(fitting.servers) + " of " + std::to_string(wanted.size()) +
           " run, on the CPUs that can be spared.");
  }
  for (std::uint32_t index = 0; index < fitting.servers; ++index) {
    if (planned_server(index).realtime && fitting.is_crowded(index)) {
      notice("server " + std::to_string(planned_server(index).id) +
             " shares its CPU with another, so it does not use real-time scheduling.");
    }
  }
}

std::optional<std::uint32_t> Settings::server_index(int id) const {
  for (std::size_t planned = 0; planned < plan.servers.size(); ++planned) {
    if (plan.servers[planned].id == id) return fitting.fitted[planned];
  }
  return std::nullopt;
}

/// A name that several entries bear matches none.
std::optional<std::size_t> Settings::find_entry(std::uint64_t id, std::string_view name) const {
  if (const auto found = by_id_.find(id); id != 0 && found != by_id_.end()) return found->second;
  if (by_name_.count(name) == 1) return by_name_.find(name)->second;
  return std::nullopt;
}

Settings::Choice Settings::choose(std::uint64_t id, std::string_view name,
                                  const std::optional<AlgorithmChoice>& own) {
  Choice choice;
  const auto use = [&](const AlgorithmChoice& chosen) {
    choice.entry.algorithm = chosen.algorithm;
    choice.entry.parameters = chosen.parameters;
  };
  use(own.value_or(AlgorithmChoice{fallback_}));
  if (const std::optional<std::size_t> entry = find_entry(id, name)) {
    choice.entry = plan.locks[*entry];
    const std::vector<int>& spread = choice.entry.servers;
    const std::size_t turn = instances_[*entry]++;
    const int server = spread.empty() ? choice.entry.server : spread[turn % spread.size()];
    choice.server = server_index(server).value_or(0);
    choice.guarded = plan.guards(choice.entry) && !override_;
  }
  if (override_) use(*override_);
  return choice;
}

void Settings::report_unmatched() const {
  for (std::size_t entry = 0; entry < plan.locks.size(); ++entry) {
    if (instances_[entry] != 0) continue;
    const Plan::Lock& lock = plan.locks[entry];
    const bool ambiguous = by_name_.count(lock.name) > 1;
    std::string label = lock.id != 0 ? rclprof::format_id(lock.id) + " " : "";
    if (!lock.name.empty()) label += "(" + lock.name + ") ";
    notice("plan entry " + label + "matched no lock in " +
           rclprof::printable(program_invocation_short_name) +
           (ambiguous ? ". Another entry has the same name, so only an id can match." : "."));
  }
}

}  // namespace rcl::library

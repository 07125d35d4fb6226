#pragma once

// What the environment asks for: RCL_PLAN, RCL_ALGORITHM and RCL_STATS. Read once, at start-up.

#include <atomic>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/plan/plan.hpp"
#include "runtime/server/cpus.hpp"

namespace rcl::library {

/// One line on stderr.
void notice(std::string_view message) noexcept;
[[noreturn]] void fatal(std::string_view message) noexcept;

class Settings {
 public:
  Settings();

  /// What one lock gets.
  struct Choice {
    Plan::Lock entry;
    std::uint32_t server = 0;  // an index
    bool guarded = false;
  };

  /// Counts an instance, so calls must not overlap. `own` is the program's choice, if it made one.
  Choice choose(std::uint64_t id, std::string_view name, const std::optional<AlgorithmChoice>& own);
  void report_unmatched() const;

  /// The index of the server that runs for the plan's server `id`.
  std::optional<std::uint32_t> server_index(int id) const;
  const Plan::Server& planned_server(std::uint32_t index) const {
    return plan.servers[fitting.leader[index]];
  }

  Plan plan;               // has at least one server
  bool was_asked = false;  // for a plan or an algorithm, so that the user is told what falls short
  cpu_set_t allowed_cpus = own_cpus();
  std::uint32_t quota = 0;  // of CPU time, in thousandths of a CPU; 0 if there is none
  CpuLayout layout{};
  Fitting fitting;
  std::string stats_path;
  std::atomic<bool> wants_misses{false};

 private:
  void read_environment();
  void place_servers();
  std::optional<std::size_t> find_entry(std::uint64_t id, std::string_view name) const;

  Algorithm fallback_ = Algorithm::kRcl;
  std::optional<AlgorithmChoice> override_;
  std::map<std::uint64_t, std::size_t> by_id_;
  std::multimap<std::string, std::size_t, std::less<>> by_name_;
  std::vector<std::size_t> instances_;  // of each entry
};

/// Never destroyed: locks are used until the process ends.
Settings& settings();

}  // namespace rcl::library

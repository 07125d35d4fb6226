#include "benchmarks/advice/trial.hpp"

#include <fmt/format.h>

#include <fstream>
#include <list>
#include <set>

#include "benchmarks/ping_pong.hpp"
#include "runtime/plan/plan.hpp"
#include "support/text/text.hpp"

namespace rclprof::benchmark {

Trial::Trial(Workload workload, Setting setting)
    : workload_(std::move(workload)), setting_(std::move(setting)) {
  workload_.run({kRclprof, "run", "-o", dir_ / "profile.db", "--"}, setting_.seconds);
}

WrittenPlan Trial::plan_for(const std::string& machine) const {
  const std::string stem = dir_ / std::to_string(std::hash<std::string>()(machine));
  WrittenPlan written{stem + ".toml", stem + "-unguarded.toml"};
  output_of(
      {kRclprof, "report", dir_ / "profile.db", "--machine", machine, "--plan", written.path});
  rcl::Plan plan = rcl::read_plan(written.path);
  plan.guard = false;
  std::ofstream(written.unguarded_path) << rcl::format_plan(plan);
  std::set<std::string> algorithms;
  for (const rcl::Plan::Lock& lock : plan.locks) {
    algorithms.insert(name_of(lock.algorithm));
    written.entries += format_id(lock.id) + name_of(lock.algorithm);
  }
  for (const rcl::Plan::Glibc& entry : plan.glibc) {
    algorithms.insert(name_of(entry.algorithm));
    written.entries += entry.lock ? name_of(*entry.lock) : "all";
  }
  written.algorithms = algorithms.empty() ? "keep" : fmt::format("{}", fmt::join(algorithms, "+"));
  return written;
}

double Trial::run(const std::string& entrant) const {
  const std::string delay = setting_.midway ? fmt::format("sleep {}; ", setting_.seconds / 2) : "";
  std::list<test::Process> busy;
  while (std::ssize(busy) < setting_.busy)
    busy.emplace_back(test::Command{.argv = {"sh", "-c", delay + "while :; do :; done"}});
  return workload_.run(launchers_.at(entrant), setting_.seconds);
}

void Trial::run_round() {
  Args order;
  for (const auto& [entrant, launcher] : launchers_) order.push_back(entrant);
  std::rotate(order.begin(), order.begin() + round_++ % std::ssize(order), order.end());
  std::map<std::string, double> speeds;
  for (const std::string& entrant : order) {
    // A host that moves virtual CPUs changes this severalfold, and the winners with it.
    const std::vector<int> cpus = test::allowed_cpus();
    const double trip_ns = rcl::benchmark::ping_pong_ns(cpus.front(), cpus.back(), 320);
    speeds[entrant] = run(entrant);
    if (speeds[entrant] <= 0) throw std::runtime_error(name() + " did no work under " + entrant);
    std::ofstream(setting_.log, std::ios::app)
        << fmt::format("{},\"{}\",{},{},{:.4g},{:.0f}\n", setting_.label, name(), round_, entrant,
                       speeds[entrant], trip_ns);
  }
  for (const auto& [entrant, speed] : speeds) gains_[entrant].push_back(speed / speeds["bare"]);
}

}  // namespace rclprof::benchmark

#pragma once

// One workload under several launchers, in rounds.

#include <map>

#include "benchmarks/advice/workloads.hpp"

namespace rclprof::benchmark {

struct Setting {
  std::string label;    // of the runs in the log
  std::string log;      // a CSV file, to which every run is added
  int busy = 0;         // processes beside the workload
  bool midway = false;  // they start halfway through it
  int rounds = 5;
  double seconds = 1;
};

/// A plan as `report` writes it.
struct WrittenPlan {
  std::string path;
  std::string unguarded_path;  // the same without its guard
  std::string entries;         // what it does, to tell equal plans; empty if it changes nothing
  std::string algorithms;      // with "+", or "keep"
};

class Trial {
 public:
  /// Profiles the workload, with nothing beside it.
  Trial(Workload workload, Setting setting);

  const std::string& name() const { return workload_.name; }
  /// `machine` is as for `report --machine`.
  WrittenPlan plan_for(const std::string& machine) const;

  void enter(const std::string& entrant, const Args& launcher) { launchers_[entrant] = launcher; }
  void withdraw(const std::string& entrant) { launchers_.erase(entrant); }
  /// The bare program and the entrants run back to back, so that they meet the machine in one
  /// state. Each takes its turn at being first.
  void run_round();

  bool has_run(const std::string& entrant) const { return gains_.contains(entrant); }
  /// Over the bare program in the same round: the median, and each round's.
  double gain(const std::string& entrant) const { return median(gains(entrant)); }
  const std::vector<double>& gains(const std::string& entrant) const { return gains_.at(entrant); }

 private:
  double run(const std::string& entrant) const;

  Workload workload_;
  Setting setting_;
  test::TempDir dir_;
  int round_ = 0;
  std::map<std::string, Args> launchers_ = {{"bare", {}}};
  std::map<std::string, std::vector<double>> gains_;
};

}  // namespace rclprof::benchmark

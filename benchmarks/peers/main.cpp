// Our locks, through librcl, beside glibc, nsync, absl::Mutex and Concurrency Kit.
//
//   peers_benchmark queues|crowds [REPEATS [ALGORITHM]...]
//
// `queues` compares the queue locks at 2 threads; Concurrency Kit's never yield, so they cannot run
// with more threads than CPUs. `crowds` compares the locks that sleep, at 2, 8 and 32 threads.
// Further algorithms of ours may be named. The status is 1 if a target is missed.

#include <absl/synchronization/mutex.h>
#include <fmt/format.h>

#include <cmath>
#include <cstdlib>
#include <map>

#include "benchmarks/peers/c_peers.h"
#include "thresholds/bench/grid.hpp"

namespace {

using namespace rclprof::bench;
using Names = std::vector<std::string>;

void* under_abseil(Lock::Section section, void* context) {
  struct alignas(128) Apart {
    absl::Mutex mutex{absl::kConstInit};
  };
  static Apart alone;
  const absl::MutexLock held(&alone.mutex);
  return section(context);
}

class Peer final : public Lock {
 public:
  using Under = void* (*)(Section, void*);
  explicit Peer(Under under) : under_(under) {}
  void* execute(Section section, void* context) override { return under_(section, context); }

 private:
  Under under_;
};

Result run_point(const Point& point) {
  const std::map<std::string, Peer::Under> peers = {{"ck-ticket", under_ck_ticket},
                                                    {"ck-clh", under_ck_clh},
                                                    {"ck-mcs", under_ck_mcs},
                                                    {"nsync", under_nsync},
                                                    {"abseil", under_abseil}};
  if (!peers.contains(point.algorithm)) return run(point);
  reset_c_peers();
  Peer peer(peers.at(point.algorithm));
  return run_micro(point, peer);
}

/// Operations per second, by algorithm and threads, at each setting of lines and delay.
using Table = std::map<std::pair<std::string, int>, std::vector<double>>;

Table measure(const Names& algorithms, const std::vector<int>& thread_counts, int repeats) {
  Grid grid{.repeats = repeats};
  fmt::print("{:<34}", "lines/ticks");
  for (const int lines : {1, 5, 120}) {
    for (const int delay : {100, 1000}) {
      fmt::print("{:>9}", fmt::format("{}/{}", lines, delay));
      for (const int threads : thread_counts) {
        for (const std::string& algorithm : algorithms) {
          grid.points.push_back({algorithm, Workload::kMicro, threads, delay, lines, 0,
                                 std::chrono::milliseconds(threads > 2 ? 80 : 40)});
        }
      }
    }
  }
  fmt::print("\nMillions of sections a second\n");
  Table table;
  for (const Row& row : run_grid(grid, run_point)) {
    table[{row.point.algorithm, row.point.threads}].push_back(row.median.per_second() / 1e6);
  }
  for (const auto& [key, figures] : table) {
    fmt::print("{:<34}{:9.3f}\n", fmt::format("{}, {} threads", key.first, key.second),
               fmt::join(figures, ""));
  }
  return table;
}

/// Prints the ratios, and returns whether each reaches `target`.
bool compare(const std::string& label, const std::vector<double>& ours,
             const std::vector<double>& theirs, double target) {
  bool met = true;
  fmt::print("{:<34}", label);
  for (std::size_t i = 0; i < ours.size(); ++i) {
    fmt::print("{:9.2f}", ours[i] / theirs[i]);
    met = met && ours[i] / theirs[i] >= target;
  }
  fmt::print("  {} {}\n", met ? "meets" : "MISSES", target);
  return met;
}

bool queues(Names algorithms, int repeats) {
  const Names queue_locks = {"ticket", "clh", "mcs"};
  for (const std::string& name : queue_locks)
    algorithms.insert(algorithms.end(), {name, "ck-" + name});
  const Table table = measure(algorithms, {2}, repeats);
  bool met = true;
  for (const std::string& name : queue_locks) {
    met &= compare(name + " over Concurrency Kit's", table.at({name, 2}),
                   table.at({"ck-" + name, 2}), 0.9);
  }
  return met;
}

bool crowds(Names algorithms, int repeats) {
  algorithms.insert(algorithms.end(), {kPlainPthread, "nsync", "abseil", "mcscr", "loiter"});
  const std::vector<int> thread_counts = {2, 8, 32};
  const Table table = measure(algorithms, thread_counts, repeats);
  for (const std::string& name : algorithms) {
    std::vector<double> ratios;
    for (const int threads : thread_counts) {
      for (std::size_t i = 0; const double glibc : table.at({kPlainPthread, threads})) {
        ratios.push_back(table.at({name, threads})[i++] / glibc);
      }
    }
    double logarithms = 0;
    for (const double ratio : ratios) logarithms += std::log(ratio);
    fmt::print("{} over glibc: {:.2f} in geometric mean, and {:.2f} at worst\n", name,
               std::exp(logarithms / static_cast<double>(ratios.size())),
               *std::min_element(ratios.begin(), ratios.end()));
  }
  bool met = true;
  for (const std::string name : {"mcscr", "loiter"}) {
    met &= compare(name + ", 32 threads over 2", table.at({name, 32}), table.at({name, 2}), 0.8);
  }
  return met;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string part = argc > 1 ? argv[1] : "";
  const int repeats = argc > 2 ? std::atoi(argv[2]) : 3;
  if ((part != "queues" && part != "crowds") || repeats < 1) {
    fmt::print(stderr, "usage: peers_benchmark queues|crowds [REPEATS [ALGORITHM]...]\n");
    return 2;
  }
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const Names further(argv + std::min(argc, 3), argv + argc);
  return (part == "queues" ? queues : crowds)(further, repeats) ? 0 : 1;
}

// Time under a launcher, such as `rclprof run`, over time alone, from pairs of runs in alternating
// order.

#include <fmt/format.h>

#include <functional>

#include "benchmarks/profiler/benchmark.hpp"
#include "tests/support/memcached.hpp"

namespace rclprof::benchmark {
namespace {

/// `measure` is given what to put before its command: the launcher, or nothing.
void compare(const std::string& name, const char* unit, const Args& launcher, int rounds,
             const std::function<double(const Args&)>& measure) {
  std::vector<double> bare;
  std::vector<double> launched;
  std::vector<double> ratios;
  for (int round = 0; round < rounds; ++round) {
    for (const bool launch : {round % 2 == 0, round % 2 != 0}) {
      (launch ? launched : bare).push_back(measure(launch ? launcher : Args{}));
    }
    ratios.push_back(launched.back() / bare.back());
  }
  fmt::print(
      "{:<32} bare {:8.3f} {}, under rclprof {:8.3f} {}, ratio {:.3f} (quartiles {:.3f} to "
      "{:.3f})\n",
      name, median(bare), unit, median(launched), unit, median(ratios), quantile(ratios, 0.25),
      quantile(ratios, 0.75));
}

/// The whole command, collection included.
void compare_wall_time(const std::string& name, const Args& launcher, int rounds,
                       const Args& argv) {
  compare(name, "s", launcher, rounds, [&](const Args& prefix) {
    const test::TempDir dir;
    return seconds_for([&] { output_of(test::concat(prefix, argv), dir); });
  });
}

/// The nanoseconds that the command prints.
void compare_own_time(const std::string& name, const Args& launcher, int rounds, const Args& argv) {
  compare(name, "ns", launcher, rounds,
          [&](const Args& prefix) { return std::stod(output_of(test::concat(prefix, argv))); });
}

}  // namespace

void cost_of_calls(const Args& launcher, int rounds) {
  for (const char* load : {"pair", "nested", "malloc"}) {
    compare_own_time(load, launcher, rounds, {kLoads, load});
  }
}

void cost_of_hidden_locks(const Args& launcher, int rounds) {
  for (const char* load : {"rand", "semaphore", "critical"}) {
    compare_own_time(load, launcher, rounds, {kLoads, load});
  }
}

void cost_under_contention(const Args& launcher, int rounds) {
  for (const char* threads : {"2", "8"}) {
    for (const char* lines : {"1", "10", "40"}) {
      for (const char* ticks : {"100", "1000"}) {
        compare_own_time(fmt::format("{} threads, {} lines, {} ticks", threads, lines, ticks),
                         launcher, rounds,
                         {kBuild + "/benchmarks/hot_lock", threads, lines, ticks});
      }
    }
  }
  compare_wall_time("sysbench on one mutex", launcher, rounds,
                    {"sysbench", "mutex", "--threads=2", "--mutex-num=1", "--mutex-loops=100",
                     "--mutex-locks=3000000", "run"});
}

void cost_of_starting(const Args& launcher, int rounds) {
  compare_wall_time("true", launcher, rounds, {"true"});
}

void cost_on_kccachetest(const Args& launcher, int rounds) {
  compare_wall_time("kccachetest order, 2 threads", launcher, rounds,
                    {"kccachetest", "order", "-th", "2", "1500000"});
}

void cost_on_db_bench(const Args& launcher, int rounds) {
  compare_wall_time(
      "db_bench, 2 threads", launcher, rounds,
      {"db_bench", "--db=db", "--benchmarks=fillseq,readrandom", "--num=300000", "--threads=2"});
}

void cost_on_sysbench(const Args& launcher, int rounds) {
  compare_wall_time("sysbench mutex, 2 threads", launcher, rounds,
                    {"sysbench", "mutex", "--threads=2", "--mutex-locks=1500000", "run"});
}

void cost_on_memcached(const Args& launcher, int rounds) {
  compare("memcached, 4 threads", "s", launcher, rounds, [](const Args& prefix) {
    const test::TempDir dir;
    const test::Memcached server({.argv = prefix, .cwd = dir.path()});
    const double seconds = seconds_for([&] {
      if (server.load(100'000).status != 0) throw std::runtime_error("memcaslap failed");
    });
    server.stop();
    return seconds;
  });
}

}  // namespace rclprof::benchmark

// Time under `rclprof run` over time alone, from pairs of runs in alternating order.

#include <fmt/format.h>

#include <functional>

#include "benchmarks/profiler/benchmark.hpp"
#include "tests/support/memcached.hpp"

namespace rclprof::benchmark {
namespace {

void compare(const std::string& name, const char* unit, int rounds,
             const std::function<double(bool)>& measure) {
  std::vector<double> bare;
  std::vector<double> with_profiler;
  std::vector<double> ratios;
  for (int round = 0; round < rounds; ++round) {
    for (const bool profile : {round % 2 == 0, round % 2 != 0}) {
      (profile ? with_profiler : bare).push_back(measure(profile));
    }
    ratios.push_back(with_profiler.back() / bare.back());
  }
  fmt::print(
      "{:<28} bare {:8.3f} {}, profiled {:8.3f} {}, ratio {:.3f} (quartiles {:.3f} to {:.3f})\n",
      name, median(bare), unit, median(with_profiler), unit, median(ratios), quantile(ratios, 0.25),
      quantile(ratios, 0.75));
}

/// The whole command, collection included.
void compare_wall_time(const std::string& name, int rounds, const Args& argv) {
  compare(name, "s", rounds, [&](bool profile) {
    const test::TempDir dir;
    return seconds_for([&] { output_of(profile ? profiled(argv) : argv, dir); });
  });
}

}  // namespace

void cost_of_calls(int rounds) {
  for (const char* load : {"pair", "nested", "malloc"}) {
    const Args argv = {kLoads, load};
    compare(load, "ns", rounds,
            [&](bool profile) { return std::stod(output_of(profile ? profiled(argv) : argv)); });
  }
}

void cost_of_starting(int rounds) { compare_wall_time("true", rounds, {"true"}); }

void cost_on_kccachetest(int rounds) {
  compare_wall_time("kccachetest order, 2 threads", rounds,
                    {"kccachetest", "order", "-th", "2", "1500000"});
}

void cost_on_db_bench(int rounds) {
  compare_wall_time(
      "db_bench, 2 threads", rounds,
      {"db_bench", "--db=db", "--benchmarks=fillseq,readrandom", "--num=300000", "--threads=2"});
}

void cost_on_sysbench(int rounds) {
  compare_wall_time("sysbench mutex, 2 threads", rounds,
                    {"sysbench", "mutex", "--threads=2", "--mutex-locks=1500000", "run"});
}

void cost_on_memcached(int rounds) {
  compare("memcached, 4 threads", "s", rounds, [](bool profile) {
    const test::TempDir dir;
    const test::Memcached server({.argv = profile ? profiled({}) : Args{}, .cwd = dir.path()});
    const double seconds = seconds_for([&] {
      if (server.load(100'000).status != 0) throw std::runtime_error("memcaslap failed");
    });
    server.stop();
    return seconds;
  });
}

}  // namespace rclprof::benchmark

// How the recorder's memory and the report's time grow.

#include <fmt/format.h>

#include "analyzer/report.hpp"
#include "benchmarks/profiler/benchmark.hpp"
#include "profiler/store/store.hpp"

namespace rclprof::benchmark {
namespace {

double extra_kibibytes(const char* load, long size) {
  const Args argv = {kLoads, load, std::to_string(size)};
  return std::stod(output_of(profiled(argv))) - std::stod(output_of(argv));
}

/// Two threads share each lock, which has its own creation stack and a few buckets.
Profile made_up_profile(std::uint32_t locks) {
  Profile profile;
  profile.command = {"made-up"};
  profile.duration_ns = 10'000'000'000;
  profile.cpus = 2;
  profile.traced = true;
  profile.peak_threads = 2;
  profile.processes = {{1, "made-up", profile.command}};
  profile.threads = {{0, 1, "one", 1, profile.duration_ns, 1'000'000'000},
                     {0, 2, "two", 1, profile.duration_ns, 1'000'000'000}};
  for (std::uint32_t i = 0; i < locks; ++i) {
    profile.frames.push_back({"made-up", i, fmt::format("make_{}", i), "made_up.c", 1 + i % 999});
    Lock lock{.id = i * 0x9e3779b97f4a7c15, .kind = "mutex", .origin = "init"};
    lock.name = fmt::format("lock_{}", i);
    lock.created_at = {i, 0};
    lock.instances = {{0x1000 + 64ULL * i, 200, 2, 2000, 18'000, false}};
    for (const std::uint32_t thread : {0, 1}) {
      lock.usage.push_back(
          {thread, false, 1, profile.duration_ns, 100, 1, 0, 1000, 9000, 10'000 + i});
    }
    lock.hold_histogram = {{{64, 72, 100}, {80, 88, 90}, {128, 144, 10}}, 140};
    lock.wait_histogram = {{{960, 1024, 2}}, 1000};
    lock.waiters = {{{i, 0}, 2, 2000}};
    if (i % 2 == 0) lock.traced_waits = {{0, 1, false, true, 2000ULL * i, 1000, {i, 0}}};
    profile.locks.push_back(std::move(lock));
  }
  return profile;
}

}  // namespace

void memory(int /*rounds*/) {
  constexpr long kMillion = 1'000'000;
  fmt::print("a million live locks: {:.0f} bytes each\n",
             extra_kibibytes("live", kMillion) * 1024 / kMillion);
  for (const long locks : {kMillion / 10, kMillion, 4 * kMillion}) {
    fmt::print("{} locks and {} threads come and gone: {:.1f} MiB\n", locks, locks / 100,
               extra_kibibytes("churn", locks) / 1024);
  }
  for (const long seconds : {1, 4}) {
    fmt::print("4 threads contending for {} s: {:.1f} MiB\n", seconds,
               extra_kibibytes("steady", seconds) / 1024);
  }
  const Args database = {"db_bench", "--db=db", "--benchmarks=fillseq,readrandom", "--num=200000",
                         "--threads=2"};
  const auto peak = [&](bool profile) {
    const test::TempDir dir;
    const Args argv = test::concat({"/usr/bin/time", "-f", "%M", "-o", "peak"}, database);
    output_of(profile ? profiled(argv) : argv, dir);
    return std::stod(dir.read("peak"));
  };
  fmt::print("db_bench: {:.1f} MiB\n", (peak(true) - peak(false)) / 1024);
}

void report_speed(int rounds) {
  for (const std::uint32_t locks : {25'000, 50'000, 100'000}) {
    const test::TempDir dir;
    save_profile(made_up_profile(locks), dir / "rclprof.db");
    std::vector<Args> kinds;
    for (const std::string& format : report_formats()) kinds.push_back({"--format", format});
    kinds.push_back({"--format", "json", "--threads", "48"});
    for (const Args& options : kinds) {
      std::vector<double> times(rounds);
      for (double& time : times) {
        time = seconds_for([&] {
          output_of(test::concat({kRclprof, "report", "-o", "/dev/null"}, options), dir);
        });
      }
      fmt::print("report {} on {} locks: {:.2f} s\n", fmt::join(options, " "), locks,
                 median(times));
    }
  }
}

}  // namespace rclprof::benchmark

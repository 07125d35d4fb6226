#include "benchmarks/advice/workloads.hpp"

#include <fmt/format.h>

#include <cmath>
#include <csignal>
#include <fstream>
#include <random>

#include "support/text/shell.hpp"
#include "tests/support/memcached.hpp"

namespace rclprof::benchmark {
namespace {

using test::concat;

std::string whole(double value) { return std::to_string(std::max(std::lround(value), 1L)); }
double cpus() { return static_cast<double>(test::allowed_cpus().size()); }

Workload load(const Args& arguments, const Args& after_time = {},
              const std::string& program = kLoad) {
  return {fmt::format("{}", fmt::join(arguments, " ")), [=](const Args& launcher, double seconds) {
            const Args command = concat(concat({program}, arguments), {whole(1000 * seconds)});
            return std::stod(output_of(concat(launcher, concat(command, after_time))));
          }};
}

/// The number that ends just before `unit`.
double figure_before(const std::string& text, const std::string& unit) {
  const std::size_t end = text.find(unit);
  if (end == std::string::npos) throw std::runtime_error("no \"" + unit + "\" in: " + text);
  return std::stod(text.substr(text.find_last_not_of("0123456789.", end - 1) + 1));
}

bool is_installed(const std::string& program) {
  const bool found = test::execute({.argv = {"sh", "-c", "command -v " + program}}).status == 0;
  if (!found) fmt::print("{} is not installed, and is left out.\n", program);
  return found;
}

Workload db_bench(const test::TempDir& dir, const std::string& shard_bits) {
  const Args common = {"db_bench", "--db=rocks" + shard_bits, "--num=100000",
                       "--compression_type=none"};
  output_of(concat(common, {"--benchmarks=fillseq,compact"}), dir);
  const Args command =
      concat(common, {"--use_existing_db", "--readonly", "--benchmarks=readrandom",
                      "--cache_size=100000000", "--cache_numshardbits=" + shard_bits,
                      "--threads=" + whole(cpus())});
  return {"db_bench, shard bits " + shard_bits, [=, &dir](const Args& launcher, double seconds) {
            const Args timed = concat(command, {"--duration=" + whole(seconds)});
            return figure_before(output_of(concat(launcher, timed), dir), " ops/sec ");
          }};
}

double run_kccachetest(const Args& launcher, double /*seconds*/) {
  const Args command = {"kccachetest", "order", "-th", whole(cpus()), "-rnd", "500000"};
  return 1 / seconds_for([&] { output_of(concat(launcher, command)); });
}

double run_memcached(const Args& launcher, double /*seconds*/) {
  const test::Memcached server({.argv = launcher});
  const double seconds = seconds_for([&] {
    if (server.load(100'000).status != 0) throw std::runtime_error("memcaslap failed");
  });
  server.stop();
  return 1 / seconds;
}

/// It listens on a socket in `dir` only.
double run_mariadb(const test::TempDir& dir, const Args& launcher, const Args& job) {
  const std::string socket = dir / "socket";
  const test::Process server(
      {.argv = concat(launcher, {"mariadbd", "--no-defaults", "--user=root",
                                 "--datadir=" + std::string(dir / "maria"), "--socket=" + socket,
                                 "--skip-networking", "--skip-grant-tables",
                                 "--innodb-flush-log-at-trx-commit=2"})});
  const Args greeting = {
      "mariadb", "--no-defaults", "-S", socket, "-e", "create database if not exists sbtest"};
  if (!test::eventually([&] { return test::execute({.argv = greeting}).status == 0; }))
    throw std::runtime_error("mariadbd did not start: " + server.err());
  const std::string text =
      output_of(concat({"sysbench", "oltp_read_write", "--mysql-socket=" + socket,
                        "--table-size=20000", "--threads=" + whole(4 * cpus())},
                       job));
  server.signal(SIGTERM);
  server.wait();
  return job.back() == "run" ? figure_before(text, " per sec.") : 0;
}

Workload mariadb(const test::TempDir& dir) {
  output_of({"mariadb-install-db", "--no-defaults", "--datadir=" + std::string(dir / "maria")});
  run_mariadb(dir, {}, {"prepare"});
  return {"MariaDB", [&dir](const Args& launcher, double seconds) {
            return run_mariadb(dir, launcher, {"--time=" + whole(seconds), "run"});
          }};
}

}  // namespace

std::vector<Workload> drawn_workloads(unsigned seed, int count, bool shifting) {
  struct Shape {
    const char* name;
    double least_size;
    double most_size;
  };
  // Only the first is much like the calibration's own loop.
  constexpr Shape kShapes[] = {{"list", 10, 400},   {"map", 10, 5000},      {"striped", 5, 300},
                               {"log", 1, 30},      {"heap", 10, 5000},     {"compute", 5, 1000},
                               {"cache", 10, 5000}, {"bystanders", 10, 400}};
  constexpr double kThreadsPerCpu[] = {1, 1, 1, 1, 1.5, 2, 4};
  std::mt19937 random(seed);
  const auto between = [&](double least, double most) {
    return whole(least * std::pow(most / least, static_cast<double>(random() % 1000) / 1000));
  };
  std::vector<Workload> workloads;
  for (int i = 0; i < count; ++i) {
    const Shape& shape = kShapes[i % std::size(kShapes)];
    const Args arguments = {shape.name,
                            whole(cpus() * kThreadsPerCpu[random() % std::size(kThreadsPerCpu)]),
                            between(shape.least_size, shape.most_size), between(15, 3000 * cpus())};
    const std::string later = between(15, 3000 * cpus());
    workloads.push_back(load(arguments, shifting ? Args{later} : Args{}));
  }
  return workloads;
}

std::vector<Workload> cure_workloads() {
  std::vector<Workload> workloads;
  for (const char* shape : {"rand", "time", "stdio", "regex", "malloc", "spinlock", "writes-0",
                            "writes-1", "writes-10", "writes-50", "digest"}) {
    for (const auto& [threads, pause] : {std::pair{"2", "0"}, {"8", "0"}, {"2", "400"}})
      workloads.push_back(load({shape, threads, pause}, {}, kBuild + "/benchmarks/cure_load"));
  }
  return workloads;
}

std::vector<Workload> real_workloads(const test::TempDir& dir) {
  std::vector<Workload> workloads = {load({"sqlite", whole(cpus()), "200", "1"})};
  if (is_installed("db_bench"))
    workloads.insert(workloads.end(), {db_bench(dir, "0"), db_bench(dir, "6")});
  if (is_installed("kccachetest")) workloads.push_back({"kccachetest", run_kccachetest});
  if (is_installed("memcached") && is_installed("memcaslap"))
    workloads.push_back({"memcached", run_memcached});
  if (is_installed("mariadbd") && is_installed("sysbench")) workloads.push_back(mariadb(dir));
  return workloads;
}

std::vector<Workload> listed_workloads(const std::string& path) {
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::vector<Workload> workloads;
  for (std::string name, command; file >> name && std::getline(file, command);) {
    const std::size_t gap = command.find("{}");
    if (gap == std::string::npos) throw std::runtime_error(name + " has no {} for the launcher");
    workloads.push_back({name, [=](const Args& launcher, double /*seconds*/) {
                           const std::string line =
                               std::string(command).replace(gap, 2, shell_join(launcher));
                           return 1 / seconds_for([&] { output_of({"sh", "-c", line}); });
                         }});
  }
  return workloads;
}

}  // namespace rclprof::benchmark

// What `rclprof apply` costs and gains, each figure beside its peer from the same run.
//
//   transparent_benchmark [round-trip] [outside-plan] [pending] [demo]

#include <cstdio>

#include "benchmarks/ping_pong.hpp"
#include "tests/support/process.hpp"
#include "tests/support/temp_dir.hpp"

namespace {

using rcl::benchmark::median;
using rclprof::test::Args;
using rclprof::test::concat;

const Args kAllRcl = {RCLPROF, "apply", "--all", "rcl", "--"};

std::string printed_by(const Args& argv) {
  const rclprof::test::Outcome outcome = rclprof::test::execute({.argv = argv});
  if (outcome.status == 0) return outcome.out;
  std::fprintf(stderr, "%s failed: %s", argv.back().c_str(), outcome.err.c_str());
  std::exit(1);
}

void demo() {
  std::vector<double> alone;
  std::vector<double> glibc;
  std::vector<double> delegated;
  std::vector<double> gains;
  for (int round = 0; round < 5; ++round) {
    alone.push_back(std::stod(printed_by({SCATTER, "1"})));
    glibc.push_back(std::stod(printed_by({SCATTER, "2"})));
    delegated.push_back(std::stod(printed_by(concat(kAllRcl, {SCATTER, "2"}))));
    gains.push_back(glibc.back() / delegated.back());
  }
  std::printf("%-36s %7.3f s   %-26s %7.3f s   %5.2fx  target: at least 2.5x faster\n",
              "demo, 2 threads", median(delegated), "glibc", median(glibc), median(gains));
  std::printf("%-48s %-26s %7.3f s\n", "", "glibc, 1 thread", median(alone));
}

void measure(const std::string& part) {
  if (part == "demo") return demo();
  const rclprof::test::TempDir dir;
  const std::string other_lock =
      dir.write("plan.toml", "version = 1\n[[lock]]\nid = '0123456789abcdef'\nalgorithm = 'rcl'\n");
  const Args how = part == "outside-plan" ? Args{RCLPROF, "apply", other_lock, "--"} : kAllRcl;
  std::fputs(printed_by(concat(how, {LOADS, part})).c_str(), stdout);
}

}  // namespace

int main(int argc, char** argv) {
  if (rclprof::test::allowed_cpus().size() < 2) {
    std::fputs("This needs two CPUs.\n", stderr);
    return 1;
  }
  const Args all = {"round-trip", "outside-plan", "pending", "demo"};
  for (const std::string& part : argc > 1 ? Args(argv + 1, argv + argc) : all) measure(part);
}

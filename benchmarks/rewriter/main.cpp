// The demo as `rclprof rewrite` leaves it, beside the same demo under `rclprof apply`.

#include <cstdio>

#include "benchmarks/profiler/benchmark.hpp"

int main() {
  using namespace rclprof::benchmark;
  if (rclprof::test::allowed_cpus().size() < 2) {
    std::fputs("This needs two CPUs.\n", stderr);
    return 1;
  }
  const rclprof::test::TempDir dir;
  dir.copy(DEMO, "demo.c");
  const Args compile = {C_COMPILER, "-O2", "-pthread", "demo.c", "-o"};
  output_of(rclprof::test::concat(compile, {"plain"}), dir);
  output_of({kRclprof, "rewrite", "--all", "--in-place", "demo.c"}, dir);
  output_of(rclprof::test::concat(compile,
                                  {"rewritten", "-I" + kBuild + "/include", "-L" + kBuild + "/lib",
                                   "-Wl,-rpath," + kBuild + "/lib", "-lrcl"}),
            dir);

  for (const char* threads : {"1", "2", "4"}) {
    const auto seconds = [&](const Args& argv) {
      return std::stod(output_of(rclprof::test::concat(argv, {threads, "200000"}), dir));
    };
    std::vector<double> glibc, applied, rewritten, gains;
    for (int round = 0; round < 9; ++round) {
      glibc.push_back(seconds({"./plain"}));
      applied.push_back(seconds({kRclprof, "apply", "--all", "rcl", "--", "./plain"}));
      rewritten.push_back(seconds({"env", "RCL_ALGORITHM=rcl", "./rewritten"}));
      gains.push_back(applied.back() / rewritten.back());
    }
    std::printf(
        "%s thread(s): rewritten %.3f s, apply %.3f s, glibc %.3f s. %.2fx as fast as apply "
        "(%.2f to %.2f); target: at least 1\n",
        threads, rclprof::median(rewritten), rclprof::median(applied), rclprof::median(glibc),
        rclprof::median(gains), quantile(gains, 0.25), quantile(gains, 0.75));
  }
}

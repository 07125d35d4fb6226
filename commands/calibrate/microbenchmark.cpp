// The microbenchmark as a plain pthread program, for `rclprof calibrate` to profile and to apply
// algorithms to.
//
//   microbenchmark MILLISECONDS THREADS,LINES,DELAY...
//
// For each point it prints the sections per second, and the CPUs that it kept busy.

#include <cstdio>
#include <cstdlib>
#include <mutex>

#include "in_target/system/kernel.hpp"
#include "thresholds/bench/bench.hpp"

namespace {

namespace bench = rclprof::bench;

class Mutex final : public bench::Lock {
 public:
  void* execute(Section section, void* context) override {
    const std::lock_guard guard(mutex_);
    return section(context);
  }

 private:
  alignas(2 * rcl::kCacheLine) std::mutex mutex_;
};

}  // namespace

int main(int argc, char** argv) {
  static Mutex mutex;
  for (int i = 2; i < argc; ++i) {
    bench::Point point{.duration = std::chrono::milliseconds(std::atoi(argv[1])), .uneven = true};
    if (std::sscanf(argv[i], "%d,%d,%d", &point.threads, &point.lines, &point.delay_ticks) != 3 ||
        point.threads < 1 || point.lines < 1 || point.delay_ticks < 0) {
      std::fprintf(stderr, "%s is not THREADS,LINES,DELAY.\n", argv[i]);
      return 2;
    }
    const bench::Result result = bench::run_micro(point, mutex);
    std::printf("%f %f\n", result.per_second(), result.cpu_seconds / result.seconds);
  }
}

// Projects profiles of one thread to two, and compares that with profiles of two. Run it with
// nothing else running. It takes the costs of the machine named, or else measures rough ones.

#include <fmt/core.h>
#include <semaphore.h>

#include <cmath>
#include <mutex>
#include <thread>

#include "analyzer/analysis.hpp"
#include "benchmarks/profiler/benchmark.hpp"
#include "profiler/store/store.hpp"

namespace rclprof::benchmark {
namespace {

constexpr int kRounds = 3;
constexpr double kSeconds = 0.2;

struct alignas(128) Line {
  volatile long value;
};
std::array<Line, 64> shared_lines;
alignas(128) std::mutex lock;

void work(long steps) {
  for (long i = 0; i < steps; ++i) asm volatile("");
}

/// Runs `body(thread)` on threads pinned to the first CPUs allowed, and returns the nanoseconds.
template <class Body>
double on_threads(int count, const Body& body) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  if (CPU_COUNT(&allowed) < count) throw std::runtime_error("two CPUs are needed");
  return 1e9 * seconds_for([&] {
           std::vector<std::jthread> threads;
           for (int cpu = 0; std::ssize(threads) < count; ++cpu) {
             if (!CPU_ISSET(cpu, &allowed)) continue;
             threads.emplace_back([&, cpu, index = threads.size()] {
               cpu_set_t one{};
               CPU_SET(cpu, &one);
               sched_setaffinity(0, sizeof one, &one);
               body(index);
             });
           }
         });
}

/// Returns the nanoseconds for each section. Delays vary, so that the threads do not fall in step.
double run_sections(int threads, long count, int lines, long inside, long between) {
  return on_threads(threads,
                    [&](std::size_t index) {
                      auto seed = static_cast<unsigned>(index);
                      for (long i = 0; i < count; ++i) {
                        if (between > 0) work(rand_r(&seed) % (2 * between));
                        const std::lock_guard guard(lock);
                        for (int line = 0; line < lines; ++line)
                          shared_lines[line].value = shared_lines[line].value + 1;
                        work(inside);
                      }
                    }) /
         static_cast<double>(threads * count);
}

Machine rough_machine() {
  constexpr long kTrips = 20'000;
  std::array<sem_t, 2> turns{};
  sem_init(turns.data(), 0, 1);
  sem_init(&turns[1], 0, 0);
  const double wake_ns = on_threads(2,
                                    [&](std::size_t me) {
                                      for (long i = 0; i < kTrips; ++i) {
                                        sem_wait(&turns[me]);
                                        sem_post(&turns[1 - me]);
                                      }
                                    }) /
                         (2 * kTrips);
  const double transfer_ns =
      on_threads(2,
                 [&](std::size_t me) {
                   for (long turn = static_cast<long>(me); turn < 2 * kTrips; turn += 2) {
                     while (shared_lines[0].value != turn) work(1);
                     shared_lines[0].value = turn + 1;
                   }
                 }) /
      (2 * kTrips);
  Machine machine{.name = "here", .threads = 2};
  machine.costs = {.pair_ns = run_sections(1, 1'000'000, 0, 0, 0),
                   .handoff_ns = run_sections(2, 1'000'000, 0, 0, 0),
                   .distances = {{"machine", 2, transfer_ns, wake_ns}}};
  fmt::print("pair {:.0f} ns, hand-off {:.0f} ns, transfer {:.0f} ns, wake-up {:.0f} ns\n",
             machine.costs->pair_ns, machine.costs->handoff_ns, transfer_ns, wake_ns);
  return machine;
}

void compare(const Machine& machine, int lines, long inside, long between) {
  const double section_ns = run_sections(1, 2000, lines, inside, between);
  const auto profile_with = [&](int threads) {
    const test::TempDir dir;
    output_of(profiled({std::filesystem::read_symlink("/proc/self/exe"), std::to_string(threads),
                        std::to_string(std::lround(kSeconds * 1e9 / section_ns)),
                        std::to_string(lines), std::to_string(inside), std::to_string(between)}),
              dir);
    return load_profile(dir / "rclprof.db");
  };
  std::vector<double> one;
  std::vector<double> projected;
  std::vector<double> two;
  for (int round = 0; round < kRounds; ++round) {
    const Profile alone = profile_with(1);
    const Profile both = profile_with(2);
    const Assessment assessment = analyse(alone, machine, 2).assessments.at(0);
    one.push_back(assessment.metrics.cs_percent.value_or(NAN));
    projected.push_back(assessment.projection ? assessment.projection->pressure.cs_percent : NAN);
    two.push_back(analyse(both, machine).assessments.at(0).metrics.cs_percent.value_or(NAN));
  }
  fmt::print("| {} | {:.1f} us | {:.1f} | {:.1f} | {:.1f} | {:+.1f} |\n", lines, section_ns / 1000,
             median(one), median(two), median(projected), median(projected) - median(two));
}

}  // namespace
}  // namespace rclprof::benchmark

int main(int argc, char** argv) try {
  using namespace rclprof::benchmark;
  if (argc == 6) {  // under the profiler
    run_sections(std::stoi(argv[1]), std::stol(argv[2]), std::stoi(argv[3]), std::stol(argv[4]),
                 std::stol(argv[5]));
    return 0;
  }
  const rclprof::Machine machine = argc > 1 ? rclprof::find_machine(argv[1]) : rough_machine();
  fmt::print("| Lines | Cycle | 1 thread | 2 threads | Projected | Error |\n");
  for (const int lines : {1, 20}) {
    for (const auto& [inside, between] : {std::pair(200, 1000),
                                          {200, 20'000},
                                          {500, 2500},
                                          {2000, 20'000},
                                          {5000, 5000},
                                          {5000, 50'000},
                                          {100'000, 200'000}}) {
      compare(machine, lines, inside, between);
    }
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "projection_benchmark: %s\n", error.what());
  return 1;
}

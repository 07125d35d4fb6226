// One contended mutex. Prints the nanoseconds from one section to the next, over all threads.
//
//   hot_lock THREADS LINES TICKS
//
// Each section writes to LINES cache lines. Between its sections, a thread computes for TICKS of
// the time-stamp counter.

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "in_target/system/clock.hpp"

namespace {

struct alignas(128) Line {
  volatile long value;
};

std::array<Line, 128> shared;
alignas(128) std::mutex hot;
alignas(128) std::atomic<bool> stop;

long contend(std::size_t lines, std::uint64_t pause) {
  long sections = 0;
  for (; !stop.load(std::memory_order_relaxed); ++sections) {
    {
      const std::lock_guard held(hot);
      for (std::size_t i = 0; i < lines; ++i) shared[i].value = shared[i].value + 1;
    }
    for (const std::uint64_t end = rcl::ticks() + pause; rcl::ticks() < end;) {
    }
  }
  return sections;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 4) return std::fputs("usage: hot_lock THREADS LINES TICKS\n", stderr), 2;
  const auto number = [=](int at) { return std::stoul(argv[at]); };
  const std::size_t lines = std::min(number(2), shared.size());
  std::atomic<long> sections = 0;
  std::vector<std::jthread> threads;
  const auto started = std::chrono::steady_clock::now();
  while (threads.size() < number(1))
    threads.emplace_back([&] { sections += contend(lines, number(3)); });
  std::this_thread::sleep_for(std::chrono::milliseconds(300));
  stop = true;
  const std::chrono::duration<double, std::nano> length =
      std::chrono::steady_clock::now() - started;
  threads.clear();
  std::printf("%.2f\n", length.count() / static_cast<double>(sections));
}

// One contended mutex. Prints the nanoseconds from one section to the next, over all threads.
//
//   hot_lock THREADS LINES TICKS [MILLISECONDS [OTHERS]]
//
// Each section writes to LINES cache lines. Between its sections, a thread computes for TICKS of
// the time-stamp counter. OTHERS threads only compute, and their rounds are printed second.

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

long compute() {
  long rounds = 0;
  for (; !stop.load(std::memory_order_relaxed); ++rounds) {
    for (int step = 0; step < 1000; ++step) asm volatile("");
  }
  return rounds;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 4) return std::fputs("usage: hot_lock THREADS LINES TICKS [MS [OTHERS]]\n", stderr), 2;
  const auto number = [=](int at, unsigned long usual = 0) {
    return at < argc ? std::stoul(argv[at]) : usual;
  };
  const std::size_t lines = std::min(number(2), shared.size());
  std::atomic<long> sections = 0;
  std::atomic<long> rounds = 0;
  std::vector<std::jthread> threads;
  const auto started = std::chrono::steady_clock::now();
  while (threads.size() < number(1))
    threads.emplace_back([&] { sections += contend(lines, number(3)); });
  while (threads.size() < number(1) + number(5)) threads.emplace_back([&] { rounds += compute(); });
  std::this_thread::sleep_for(std::chrono::milliseconds(number(4, 300)));
  stop = true;
  const std::chrono::duration<double, std::nano> length =
      std::chrono::steady_clock::now() - started;
  threads.clear();
  std::printf("%.2f %ld\n", length.count() / static_cast<double>(sections), rounds.load());
}

#pragma once

// The limit for any delegation: one cache line sent to another CPU and back, and nothing else.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <thread>
#include <vector>

#include "in_target/system/kernel.hpp"
#include "runtime/server/cpus.hpp"
#include "support/statistics.hpp"

namespace rcl::benchmark {

using rclprof::median;

/// The mean time of `step()`, in nanoseconds.
template <class Step>
double time_each(long count, Step&& step) {
  const auto started = std::chrono::steady_clock::now();
  for (long i = 0; i < count; ++i) step();
  const std::chrono::duration<double, std::nano> took = std::chrono::steady_clock::now() - started;
  return took.count() / static_cast<double>(count);
}

/// The time depends on the line's physical address, so this is the median over several pages.
template <bool kPauses>
double polled_ping_pong_ns(int client_cpu, int server_cpu, long trips) {
  constexpr long kLines = 16;
  struct alignas(kCacheLine) Line {
    std::atomic<std::uint32_t> posted{0};
    char apart[kPage];
  };
  std::vector<Line> lines(kLines);
  const long each = trips / kLines;
  const auto await = [](const Line& line, std::uint32_t value) {
    for (std::uint32_t spins = 1; line.posted.load(std::memory_order_acquire) != value; ++spins) {
      if (kPauses) relax_cpu();
      if (spins % 65536 == 0) yield_cpu();
    }
  };
  std::thread server([&] {
    pin_self(server_cpu);
    for (Line& line : lines) {
      for (long trip = 0; trip <= each; ++trip) {
        await(line, 1);
        line.posted.store(0, std::memory_order_release);
      }
    }
  });
  std::vector<double> times;
  std::thread client([&] {
    pin_self(client_cpu);
    for (Line& line : lines) {
      const auto trip = [&] {
        line.posted.store(1, std::memory_order_release);
        await(line, 0);
      };
      trip();  // waits for the other thread to arrive
      times.push_back(time_each(each, trip));
    }
  });
  client.join();
  server.join();
  return median(times);
}

/// Nanoseconds there and back between two CPUs, polling with or without a pause instruction,
/// whichever is faster. The caller's affinity is left alone.
inline double ping_pong_ns(int client_cpu, int server_cpu, long trips = 64'000) {
  return std::min(polled_ping_pong_ns<false>(client_cpu, server_cpu, trips),
                  polled_ping_pong_ns<true>(client_cpu, server_cpu, trips));
}

}  // namespace rcl::benchmark

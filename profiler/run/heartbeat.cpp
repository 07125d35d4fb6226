#include "profiler/run/heartbeat.hpp"

#include <chrono>

namespace rclprof {

std::jthread start_heartbeat(rcl::recording::Heartbeat& heartbeat) {
  return std::jthread([&heartbeat](const std::stop_token& stop) {
    constexpr std::uint32_t kPeriod = rcl::recording::Heartbeat::kPeriodMicroseconds;
    std::uint32_t random = 1;
    for (std::uint64_t count = 2; !stop.stop_requested(); ++count) {
      // Uneven, so as not to fall into step with the program or the scheduler.
      std::this_thread::sleep_for(
          std::chrono::microseconds(kPeriod * 3 / 4 + rcl::next_random(random) % (kPeriod / 2)));
      auto& beat = heartbeat.beats[count % rcl::recording::Heartbeat::kKept];
      beat.cpu = rcl::current_cpu();
      heartbeat.count = count;
      // Read afterwards: if this thread is preempted here, sections seem shorter, never longer.
      beat.time = rcl::fenced_ticks();
    }
  });
}

}  // namespace rclprof

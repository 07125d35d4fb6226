#include "profiler/run/heartbeat.hpp"

#include <algorithm>

namespace rclprof {
namespace {

using rcl::recording::Heartbeat;

/// Each wake-up is a random glimpse, which finds a long section or does not. Knowing the share p of
/// those to one point takes p(1 - p) * 10,000 even glimpses. The stride is what would spread half
/// as many over the time so far: it grows with the run, and the denser start makes up the rest.
std::uint32_t choose_stride(std::uint64_t beats, std::uint64_t wakeups, std::uint64_t overruns) {
  constexpr double kAtLeast = 100;  // so that no one glimpse weighs more than a point
  const double share = std::min(static_cast<double>(overruns) / static_cast<double>(wakeups), 0.5);
  const double glimpses = std::max(kAtLeast, share * (1 - share) * 5'000);
  return static_cast<std::uint32_t>(
      std::clamp<double>(static_cast<double>(beats) / glimpses, 1, Heartbeat::kMaxStride));
}

void beat_until(const std::stop_token& stop, Heartbeat& heartbeat) {
  rcl::FutexWord stopped{0};  // a condition variable would make two system calls for each beat
  const std::stop_callback on_stop(stop, [&] {
    stopped = 1;
    rcl::futex_wake(stopped);
  });
  std::uint32_t random = 1;
  for (std::uint64_t count = 1, wakeups = 1; !stop.stop_requested(); ++wakeups) {
    const std::uint32_t stride = choose_stride(count, wakeups, heartbeat.overruns);
    const std::uint64_t period = Heartbeat::kPeriodMicroseconds * stride;
    // Uneven, so as not to fall into step with the program or the scheduler.
    const std::uint64_t microseconds = period * 3 / 4 + rcl::next_random(random) % (period / 2);
    const timespec pause{0, static_cast<long>(microseconds * 1000)};
    rcl::futex_wait(stopped, 0, &pause);

    const auto beat = [&](std::uint32_t step) -> auto& {
      return heartbeat.beats[(count + step) % Heartbeat::kKept];
    };
    for (std::uint32_t step = 1; step <= stride; ++step) {
      // current_cpu() imports what would make `apply` refuse to delegate `rclprof bench`.
      beat(step).cpu = static_cast<std::uint32_t>(sched_getcpu());
      beat(step).stride = stride;
    }
    heartbeat.count = count + stride;
    // Read afterwards: if this thread is preempted here, sections seem shorter, never longer.
    const rcl::Ticks now = heartbeat.latest = rcl::fenced_ticks();
    for (std::uint32_t step = 1; step <= stride; ++step) beat(step).time = now;
    count += stride;
  }
}

}  // namespace

std::jthread start_heartbeat(Heartbeat& heartbeat) {
  return std::jthread(beat_until, std::ref(heartbeat));
}

}  // namespace rclprof

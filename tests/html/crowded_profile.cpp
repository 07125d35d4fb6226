#include "tests/html/crowded_profile.hpp"

#include "tests/unit/samples.hpp"

namespace rclprof::test {

Profile crowded_profile(int locks) {
  constexpr int kLocksWithSingleWaits = 2000;  // as many waits as a run keeps without --trace
  const Profile sample = testing::server_profile();
  const Lock& model = sample.locks[1];
  Profile profile = testing::run_of(4);
  profile.frames = sample.frames;
  profile.timeline_step_ns = sample.timeline_step_ns;
  for (int id = 1; id <= locks; ++id) {
    Lock& lock = testing::add_lock(profile, id, id == 1 ? 70 : 2.0 / id);
    lock.file = "src/shard" + std::to_string(id % 100) + ".c";
    lock.line = id;
    lock.created_at = model.created_at;
    lock.waiters = model.waiters;
    lock.holders = model.holders;
    lock.wait_histogram = model.wait_histogram;
    lock.hold_histogram = model.hold_histogram;
    lock.wait_timeline_ns = model.wait_timeline_ns;
    if (id <= kLocksWithSingleWaits) lock.traced_waits = {model.traced_waits[0]};
  }
  return profile;
}

Profile traced_profile(int threads, int waits) {
  Profile profile = testing::run_of(threads);
  profile.frames = testing::server_profile().frames;
  profile.traced = true;
  Lock& lock = testing::add_lock(profile, 1, 70);
  const std::uint64_t step_ns = profile.duration_ns / waits;
  for (int i = 0; i < waits; ++i) {
    const auto thread = static_cast<std::uint32_t>(i % threads);
    lock.traced_waits.push_back({.thread = thread,
                                 .tid = profile.threads[thread].tid,
                                 .start_ns = i * step_ns,
                                 .wait_ns = step_ns + i,
                                 .stack = {5, 2, 4},
                                 .holder = (thread + 1) % threads,
                                 .held_at = {0, 1}});
  }
  return profile;
}

}  // namespace rclprof::test

#include "tests/html/crowded_profile.hpp"

#include "tests/unit/samples.hpp"

namespace rclprof::test {

Profile crowded_profile(int locks) {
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
  }
  return profile;
}

}  // namespace rclprof::test

#pragma once

#include "profiler/store/profile.hpp"

namespace rclprof::test {

/// Locks with ids from 1 to `locks`, each colder than the last. Every one has four threads, two
/// stacks of waiters and of holders, both histograms and a timeline. Only the first gets advice.
Profile crowded_profile(int locks);

/// One lock with `waits` single waits, which `threads` threads take in turn, each behind the next.
Profile traced_profile(int threads, int waits);

}  // namespace rclprof::test

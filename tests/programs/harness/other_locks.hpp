#pragma once

// With OTHER_LOCKS in the environment, a program also takes the locks that are not mutexes, in and
// around its counted sections. So they meet whatever those sections meet.

namespace harness::other_locks {

/// Uses each lock often enough for BRAVO's bias.
void start();

/// For the holder of the counted lock.
void take_and_release();

/// Outside any lock. It contends for glibc's.
void allocate();

/// A read lock, for as long as it lives.
struct Reading {
  Reading();
  Reading(const Reading&) = delete;
  Reading& operator=(const Reading&) = delete;
  ~Reading();
};

}  // namespace harness::other_locks

#include "tests/programs/harness/other_locks.hpp"

#include <pthread.h>

#include <cstdlib>

#include "tests/programs/harness/scenario.hpp"

pthread_rwlock_t other_rwlock = PTHREAD_RWLOCK_INITIALIZER;
pthread_rwlock_t only_read_rwlock = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t other_spinlock;

namespace harness::other_locks {
namespace {

bool in_use = false;

}  // namespace

void start() {
  if (std::getenv("OTHER_LOCKS") == nullptr) return;
  CHECK(pthread_spin_init(&other_spinlock, PTHREAD_PROCESS_PRIVATE) == 0);
  in_use = true;
  for (int round = 0; round < 200; ++round) {
    const Reading reading;
    take_and_release();
  }
}

void take_and_release() {
  static unsigned calls = 0;
  if (!in_use) return;
  CHECK((++calls % 64 == 0 ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&other_rwlock) == 0);
  CHECK(pthread_spin_lock(&other_spinlock) == 0);
  CHECK(pthread_spin_unlock(&other_spinlock) == 0);
  CHECK(pthread_rwlock_unlock(&other_rwlock) == 0);
}

void allocate() {
  if (!in_use) return;
  void* volatile block = std::malloc(4000);  // too large for a thread's cache
  std::free(block);
}

Reading::Reading() { CHECK(!in_use || pthread_rwlock_rdlock(&only_read_rwlock) == 0); }

Reading::~Reading() { CHECK(!in_use || pthread_rwlock_unlock(&only_read_rwlock) == 0); }

}  // namespace harness::other_locks

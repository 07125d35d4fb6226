// The locks of Abseil, TBB and GLib, and those libraries' idle threads.

#include <absl/synchronization/mutex.h>
#include <oneapi/tbb/mutex.h>
#include <oneapi/tbb/spin_mutex.h>
#include <oneapi/tbb/task_group.h>

#include "tests/hidden/contest.hpp"

// GLib's mutex is one word, and its headers would be a package more to install.
extern "C" void g_mutex_lock(void** mutex);
extern "C" void g_mutex_unlock(void** mutex);

using namespace harness;

namespace {

struct Abseils {
  INLINED void get() { mutex.Lock(); }
  INLINED void put() { mutex.Unlock(); }
  absl::Mutex mutex;
};

template <class Mutex>
struct Tbbs {
  INLINED void get() { mutex.lock(); }
  INLINED void put() { mutex.unlock(); }
  Mutex mutex;
};

struct Glibs {
  INLINED void get() { g_mutex_lock(&mutex); }
  INLINED void put() { g_mutex_unlock(&mutex); }
  void* mutex = nullptr;
};

/// Two threads each wait for the other's move, under one mutex.
void abseil_conditions() {
  absl::Mutex mutex;
  bool moves[2] = {true, false};
  in_threads(2, [&](int thread) {
    for (int round = 0; round < 100; ++round) {
      mutex.LockWhen(absl::Condition(&moves[thread]));
      mutex.Unlock();
      work_for(1ms);
      const absl::MutexLock held(&mutex);
      std::swap(moves[0], moves[1]);
    }
  });
}

void tbb_pool() {
  tbb::task_group tasks;
  for (int round = 0; round < 50; ++round) {
    for (int task = 0; task < 4; ++task) tasks.run([] { work_for(200us); });
    tasks.wait();
    sleep_for(5ms);
  }
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"abseil", contend_for<Abseils>},
                {"tbb", contend_for<Tbbs<tbb::mutex>>},
                {"tbb-spin", contend_for<Tbbs<tbb::spin_mutex>>},
                {"glib", contend_for<Glibs>},
                {"abseil-conditions", abseil_conditions},
                {"tbb-pool", tbb_pool}});
}

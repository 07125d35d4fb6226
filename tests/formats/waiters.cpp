// One long wait, then more short ones than a trace keeps, then one that never ends.

#include <pthread.h>

#include <ctime>
#include <thread>

namespace {

pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;

void wait_for_milliseconds(long milliseconds) {
  timespec deadline{};
  if (milliseconds != 0) {
    clock_gettime(CLOCK_REALTIME, &deadline);
    const long nanoseconds = deadline.tv_nsec + milliseconds * 1'000'000;
    deadline = {deadline.tv_sec + nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
  }
  pthread_mutex_timedlock(&gate, &deadline);
}

[[gnu::noinline]] void long_wait() { wait_for_milliseconds(50); }

}  // namespace

int main() {
  pthread_mutex_lock(&gate);
  std::thread([] {
    pthread_setname_np(pthread_self(), "patient");
    long_wait();
    for (int i = 0; i < 1500; ++i) wait_for_milliseconds(0);
  }).join();
  pthread_mutex_unlock(&gate);  // clears glibc's mark of a waiter, which the next one sets again
  pthread_mutex_lock(&gate);
  std::thread([] { pthread_mutex_lock(&gate); }).detach();
  while (__atomic_load_n(&gate.__data.__lock, __ATOMIC_RELAXED) != 2) std::this_thread::yield();
}

#pragma once

// Threads that arrive in a known order, however loaded the machine is.

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cstring>
#include <functional>
#include <string>
#include <thread>
#include <vector>

namespace validator {

inline void wait_until(const std::function<bool()>& condition) {
  while (!condition()) usleep(50);
}

/// Whether the thread sleeps in the kernel, as every waiter does sooner or later.
inline bool is_asleep(int tid) {
  char text[128] = {};
  const int file = open(("/proc/self/task/" + std::to_string(tid) + "/stat").c_str(), O_RDONLY);
  const bool known = read(file, text, sizeof(text) - 1) > 0;
  close(file);
  return known && std::strstr(text, ") S ") != nullptr;
}

inline void in_threads(int count, const std::function<void(int)>& body) {
  std::vector<std::jthread> threads(count);
  for (int index = 0; index < count; ++index) threads[index] = std::jthread(body, index);
}

/// Joins its threads when it ends.
class Threads {
 public:
  ~Threads() {
    for (std::thread& thread : threads_) thread.join();
  }

  /// Returns once the new thread has blocked. `body` must not end before then.
  pthread_t add_blocked(const std::function<void()>& body) {
    std::atomic<int> tid = 0;
    threads_.emplace_back([&tid, body] {
      tid = gettid();
      body();
    });
    // Twice, since it may also sleep for a moment on its way, in the allocator for one.
    for (int look = 0; look < 2; ++look) {
      usleep(100);
      wait_until([&] { return tid != 0 && is_asleep(tid); });
    }
    return threads_.back().native_handle();
  }

 private:
  std::vector<std::thread> threads_;
};

}  // namespace validator

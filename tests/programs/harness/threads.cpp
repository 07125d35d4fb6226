#include "tests/programs/harness/threads.hpp"

#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstring>
#include <string>

#include "tests/programs/harness/time.hpp"

namespace harness {
namespace {

constexpr std::int64_t kSpinningNs = 20'000'000;

bool is_asleep(pid_t tid) {
  const std::string path = "/proc/self/task/" + std::to_string(tid) + "/stat";
  const int fd = open(path.c_str(), O_RDONLY);
  CHECK(fd >= 0);
  std::array<char, 128> text{};
  CHECK(read(fd, text.data(), text.size() - 1) > 0);
  close(fd);
  return std::strstr(text.data(), ") S ") != nullptr;
}

}  // namespace

void in_threads(int count, const std::function<void(int)>& body) {
  pthread_barrier_t start;
  CHECK(pthread_barrier_init(&start, nullptr, count) == 0);
  std::vector<std::thread> threads;
  threads.reserve(count);
  for (int index = 0; index < count; ++index) {
    threads.emplace_back([&, index] {
      pthread_barrier_wait(&start);
      body(index);
    });
  }
  for (std::thread& thread : threads) thread.join();
  pthread_barrier_destroy(&start);
}

void in_thread(const std::function<void()>& body) { std::thread(body).join(); }

void wait_until(const std::function<bool()>& condition) {
  while (!condition()) sleep_for(100us);
}

std::vector<int> allowed_cpus() {
  cpu_set_t set;
  CHECK(sched_getaffinity(0, sizeof set, &set) == 0);
  std::vector<int> cpus;
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
  }
  return cpus;
}

void pin_to(int cpu) {
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET(cpu, &set);
  CHECK(sched_setaffinity(0, sizeof set, &set) == 0);
}

Rival::Rival(const std::function<void()>& attempt) {
  std::atomic<pid_t> tid = 0;
  thread_ = std::thread([&tid, attempt] {
    tid = gettid();
    attempt();
  });
  wait_until([&] { return tid != 0; });
  clockid_t cpu_time{};
  CHECK(pthread_getcpuclockid(thread_.native_handle(), &cpu_time) == 0);
  wait_until([&] { return is_asleep(tid) || now_ns(cpu_time) > kSpinningNs; });
}

}  // namespace harness

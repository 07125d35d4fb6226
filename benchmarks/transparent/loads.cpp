// Plain pthread code for transparent_benchmark to run under `rclprof apply`. Each scenario times
// its subject and the peer in turn, and prints the medians.

#include <dlfcn.h>

#include <cstdio>

#include "benchmarks/ping_pong.hpp"
#include "in_target/arch/thread_pointer.hpp"
#include "tests/programs/harness/cpu.hpp"
#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

namespace {

using namespace harness;
using rcl::benchmark::median;
using rcl::benchmark::time_each;

constexpr int kRounds = 21;
const int kClientCpu = allowed_cpus().front();
const int kServerCpu = allowed_cpus().back();

struct alignas(2 * rcl::kCacheLine) Guarded {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  long sections = 0;
  long on_server = 0;
} guarded;

class Comparison {
 public:
  void add(double subject_ns, double peer_ns) {
    subjects_.push_back(subject_ns);
    peers_.push_back(peer_ns);
    ratios_.push_back(subject_ns / peer_ns);
  }

  void print(const char* subject, const char* peer, const char* target) const {
    std::printf("%-36s %7.1f ns  %-26s %7.1f ns  %5.2fx  %s\n", subject, median(subjects_), peer,
                median(peers_), median(ratios_), target);
  }

 private:
  std::vector<double> subjects_;
  std::vector<double> peers_;
  std::vector<double> ratios_;
};

void round_trip() {
  constexpr long kTrips = 64 * 1024;
  constexpr long kCheckPeriod = 256;  // asking for the CPU is slow
  Comparison comparison;
  for (int round = 0; round < kRounds; ++round) {
    const double limit = rcl::benchmark::ping_pong_ns(kClientCpu, kServerCpu);
    in_thread([&] {
      pin_to(kClientCpu);
      const auto section = [] {
        lock(&guarded.mutex);
        if (++guarded.sections % kCheckPeriod == 0 && executing_cpu() == kServerCpu) {
          guarded.on_server += kCheckPeriod;
        }
        unlock(&guarded.mutex);
      };
      section();  // wakes the server
      comparison.add(time_each(kTrips, section), limit);
    });
  }
  CHECK(guarded.on_server > guarded.sections / 100 * 99);
  comparison.print("transparent round trip", "cache-line ping-pong", "target: at most 1.5x");
}

void outside_plan() {
  using Call = int (*)(pthread_mutex_t*);
  const auto time_pair = [](void* library) {
    const auto take = reinterpret_cast<Call>(dlsym(library, "pthread_mutex_lock"));
    const auto release = reinterpret_cast<Call>(dlsym(library, "pthread_mutex_unlock"));
    return time_each(1'000'000, [=] {
      take(&guarded.mutex);
      release(&guarded.mutex);
    });
  };
  void* glibc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
  CHECK(dlsym(glibc, "pthread_mutex_lock") != dlsym(RTLD_DEFAULT, "pthread_mutex_lock"));
  Comparison comparison;
  in_thread([&] {
    for (int round = 0; round < kRounds; ++round) {
      comparison.add(time_pair(RTLD_DEFAULT), time_pair(glibc));
    }
  });
  comparison.print("lock and unlock outside the plan", "bare glibc", "target: at most 1.2x");
}

/// The time between the sections of clients that all posted while another held the server.
double time_between_pending(int clients) {
  struct alignas(rcl::kCacheLine) {
    std::atomic<bool> held = false;
    std::atomic<int> asking = 0;
  } gate;
  static std::vector<std::int64_t> starts;
  starts.clear();
  starts.reserve(clients);
  in_threads(clients + 1, [&](int self) {
    pin_to(kClientCpu);
    lock(&guarded.mutex);  // the first section sets the client up
    unlock(&guarded.mutex);
    ++gate.asking;
    while (self == 0 ? gate.asking <= clients : !gate.held) sched_yield();
    if (self != 0) ++gate.asking;
    lock(&guarded.mutex);
    if (self == 0) {
      gate.held = true;
      while (gate.asking <= 2 * clients) rcl::relax_cpu();
    } else if (executing_cpu() == kServerCpu) {
      starts.push_back(now_ns());
    }
    unlock(&guarded.mutex);
    ++gate.asking;
    while (gate.asking < 3 * clients + 2) sleep_for(1ms);
  });
  std::vector<double> gaps;
  for (std::size_t i = 1; i < starts.size(); ++i) {
    gaps.push_back(static_cast<double>(starts[i] - starts[i - 1]));
  }
  return gaps.size() * 2 < static_cast<std::size_t>(clients) ? 0 : median(gaps);
}

void many_pending() {
  Comparison to_limit;
  Comparison to_switch;
  int measured = 0;
  for (int round = 0; round < kRounds; ++round) {
    const double each = time_between_pending(32);
    if (each == 0) continue;  // most of them gave up on the server
    ++measured;
    to_limit.add(each, rcl::benchmark::ping_pong_ns(kClientCpu, kServerCpu, 16'000));
    to_switch.add(
        each, time_each(2000, [] {
          rcl::arch::ask_kernel_for_thread_pointer(rcl::address_of(__builtin_thread_pointer()));
        }));
  }
  CHECK(measured > kRounds / 2);
  to_limit.print("server's time a request, 32 pending", "cache-line ping-pong", "");
  to_switch.print("", "arch_prctl(ARCH_SET_FS)", "needed without FSGSBASE");
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(
      argc, argv,
      {{"round-trip", round_trip}, {"outside-plan", outside_plan}, {"pending", many_pending}});
}

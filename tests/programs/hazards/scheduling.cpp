// Too few CPUs, CPUs that may not be chosen, and real-time priorities.

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <cerrno>
#include <cstddef>
#include <iterator>

#include "in_target/arch/system_call.hpp"
#include "tests/programs/harness/counted.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

namespace {

/// A cpuset shows itself to a program as EINVAL from sched_setaffinity. A filter on this process
/// gives the same without privileges, and without changing the machine's control groups. It is
/// installed where rclprof cannot see it, so that the call is made and fails.
void pinning_refused() {
  sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_sched_setaffinity, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const sock_fprog filter{std::size(rules), rules};
  CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  if (rcl::unchecked_system_call(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) {
    skip("needs seccomp filters");
  }
  count_in_threads();
}

/// Crowds two threads onto the first CPU and then the last, where a server is likely to be.
void pinned_threads() {
  count_in_threads();
  const std::vector<int> cpus = allowed_cpus();
  for (const int cpu : {cpus.front(), cpus.back()}) {
    in_threads(2, [&](int) {
      pin_to(cpu);
      count_sections(kRounds / 10);
      CHECK(allowed_cpus() == std::vector{cpu});
    });
  }
}

void oversubscribed() {
  in_threads(200, [](int) { count_sections(100); });
}

void become_real_time(int priority) {
  const sched_param parameters{.sched_priority = priority};
  if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameters) != 0) {
    skip("needs the right to real-time priorities");
  }
}

/// An urgent thread keeps waking to find the lock held by a lesser one on its own CPU. If it spins
/// rather than sleeps, the holder never runs again.
void real_time() {
  constexpr rlim_t kSpinLimitUs = 2'000'000;
  const rlimit limit{kSpinLimitUs, kSpinLimitUs};
  CHECK(setrlimit(RLIMIT_RTTIME, &limit) == 0);
  count_in_threads();
  const int cpu = allowed_cpus().front();
  in_threads(2, [&](int urgent) {
    pin_to(cpu);
    become_real_time(1 + urgent);
    for (int round = 0; round < 100; ++round) {
      sleep_for(urgent != 0 ? 300us : 50us);
      const Section section;
      if (urgent == 0) work_for_ticks(600'000);
    }
  });
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"pinning-refused", pinning_refused},
                      {"pinned-threads", pinned_threads},
                      {"oversubscribed", oversubscribed},
                      {"real-time", real_time}});
}

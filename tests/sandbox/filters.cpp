#include "tests/sandbox/filters.hpp"

#include <linux/seccomp.h>

#include <cstddef>

#include "in_target/sandbox/calls.hpp"
#include "tests/programs/harness/scenario.hpp"

namespace {

std::vector<sock_filter> single_out(const std::vector<long>& numbers, unsigned those,
                                    unsigned others) {
  std::vector<sock_filter> rules = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
  for (const long number : numbers) {
    rules.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, static_cast<unsigned>(number), 0, 1));
    rules.push_back(BPF_STMT(BPF_RET | BPF_K, those));
  }
  rules.push_back(BPF_STMT(BPF_RET | BPF_K, others));
  return rules;
}

std::vector<sock_filter> allow(const std::vector<long>& numbers) {
  return single_out(numbers, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
}

std::vector<sock_filter> forbid(const std::vector<long>& numbers) {
  return single_out(numbers, SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW);
}

}  // namespace

std::vector<sock_filter> filter_named(std::string_view name) {
  if (name == "harmless") return forbid({SYS_reboot, SYS_mount, SYS_init_module});
  if (name == "service") {
    return forbid({SYS_getrusage, SYS_getcpu, SYS_perf_event_open, SYS_sched_setaffinity,
                   SYS_sched_setscheduler, SYS_process_vm_readv, SYS_mincore});
  }
  std::vector<long> numbers = {SYS_futex, SYS_write, SYS_exit, SYS_exit_group, SYS_rt_sigreturn};
  if (name == "bare") return allow(numbers);
  numbers.insert(numbers.end(), {SYS_clone, SYS_clone3, SYS_wait4, SYS_mmap, SYS_munmap,
                                 SYS_mprotect, SYS_madvise, SYS_brk, SYS_getrandom, SYS_rseq,
                                 SYS_set_robust_list, SYS_rt_sigaction, SYS_rt_sigprocmask});
  if (name == "threads") return allow(numbers);
  numbers.insert(numbers.end(),
                 {SYS_execve, SYS_alarm, SYS_openat, SYS_read, SYS_pread64, SYS_close, SYS_fstat,
                  SYS_newfstatat, SYS_prlimit64, SYS_set_tid_address, rcl::arch::kAccessCall,
                  rcl::arch::kThreadPointerCall});
  if (name == "programs") return allow(numbers);
  CHECK(name == "listed");
  for (const rcl::sandbox::Call& call : rcl::sandbox::kCalls) numbers.push_back(call.number);
  return allow(numbers);
}

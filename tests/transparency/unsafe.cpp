// Programs whose sections cannot safely move. Each must see them all run in place.

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstddef>

#include "in_target/arch/system_call.hpp"
#include "tests/programs/harness/children.hpp"
#include "tests/transparency/probe.hpp"

using namespace harness;

namespace {

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

void stay_in_place() {
  for (int round = 0; round < 1000; ++round) {
    lock(&mutex);
    CHECK(!is_on_server());
    unlock(&mutex);
  }
}

/// Answers as a kernel before 5.11 does. The filter is installed where rclprof cannot see it.
void refuse_dispatch() {
  sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_prctl, 0, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PR_SET_SYSCALL_USER_DISPATCH, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const sock_fprog program{std::size(rules), rules};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      rcl::unchecked_system_call(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0) {
    skip("needs seccomp filters");
  }
}

/// The next program image starts with all the CPUs, as this one did.
void start_again() {
  allow(kCpus);
  execl(program_path(), program_path(), "stay", nullptr);
  CHECK(!"exec");
}

void no_dispatch_from_the_start() {
  refuse_dispatch();
  const pid_t child = fork();  // which shows the new program that it may try the filter
  if (child == 0) start_again();
  expect_success(child);
}

void no_dispatch_later() {
  refuse_dispatch();
  stay_in_place();
}

void sigsys_ignored_from_the_start() {
  std::signal(SIGSYS, SIG_IGN);
  start_again();
}

void sigsys_taken_in_a_section() {
  static volatile std::sig_atomic_t caught;
  enter(&mutex);
  CHECK(std::signal(SIGSYS, [](int) { caught = caught + 1; }) == SIG_DFL);
  unlock(&mutex);
  stay_in_place();
  CHECK(raise(SIGSYS) == 0 && caught == 1);
}

/// It never returns, since its caller's address is not on the new stack.
void shadow_stack() {
  constexpr long kEnable = 0x5001;  // ARCH_SHSTK_ENABLE, with ARCH_SHSTK_SHSTK
  long result = SYS_arch_prctl;
  asm volatile("syscall" : "+a"(result) : "D"(kEnable), "S"(1L) : "rcx", "r11", "memory");
  if (result != 0) skip("needs a CPU and a kernel with shadow stacks");
  stay_in_place();
  _exit(0);
}

}  // namespace

int main(int argc, char** argv) {
  return run_probe(argc, argv,
                   {{"stay", stay_in_place},
                    {"WithoutDispatch", no_dispatch_from_the_start},
                    {"OnceDispatchIsForbidden", no_dispatch_later},
                    {"WithSigsysIgnored", sigsys_ignored_from_the_start},
                    {"OnceSigsysIsTaken", sigsys_taken_in_a_section},
                    {"WithAShadowStack", shadow_stack}});
}

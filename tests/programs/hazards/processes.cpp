// What a process does to itself: forking, replacing its image, changing its surroundings, dying.

#include <fcntl.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <string>
#include <vector>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

namespace {

void closes_descriptors() {
  constexpr std::string_view kText = "the program's own data";
  count_in_threads();
  close(STDIN_FILENO);
  closefrom(3);
  std::vector<int> files;
  for (int index = 0; index < 32; ++index) {
    const std::string name = "file" + std::to_string(index);
    const int fd = open(name.c_str(), O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(fd == (index == 0 ? 0 : index + 2));
    CHECK(pwrite(fd, kText.data(), kText.size(), 0) == std::ssize(kText));
    files.push_back(fd);
  }
  in_threads(2, [](int) {
    pthread_mutex_t fresh;
    CHECK(pthread_mutex_init(&fresh, nullptr) == 0);
    lock(&fresh);
    count_sections();
    unlock(&fresh);
    CHECK(pthread_mutex_destroy(&fresh) == 0);
  });
  for (const int fd : files) {
    std::array<char, 64> text{};
    CHECK(lseek(fd, 0, SEEK_CUR) == 0);
    CHECK(read(fd, text.data(), text.size() - 1) == std::ssize(kText) && text.data() == kText);
  }
}

void forks() {
  count_in_threads();
  const pid_t child = fork_counted([] {
    prctl(PR_SET_NAME, "forked-child");
    count_in_threads();
  });
  count_in_threads();
  expect_success(child);
}

/// The child inherits the lock held, and a waiter that does not exist there.
void forks_holding_lock() {
  count_in_threads();
  lock(counted_mutex());
  ++tally;
  const Rival rival([] { count_sections(1); });
  const pid_t child = fork_counted([] {
    unlock(counted_mutex());
    count_in_threads();
  });
  unlock(counted_mutex());
  expect_success(child);
}

void forks_beside_busy_threads() {
  const auto take = [] {
    lock(counted_mutex());
    ++tally;
  };
  const auto release = [] { unlock(counted_mutex()); };
  CHECK(pthread_atfork(take, release, release) == 0);
  in_threads(3, [](int self) {
    for (int round = 0; round < 10; ++round) {
      if (self == 0) {
        expect_success(fork_counted([] { count_sections(10); }));
      } else {
        count_sections(kRounds / 10);
        sleep_for(200us);
      }
    }
  });
}

void daemonises() {
  count_in_threads();
  print_tally();
  CHECK(daemon(/*nochdir=*/0, /*noclose=*/1) == 0);
  alarm(60);
  sleep_for(200ms);
  count_in_threads();
}

void become_counter() {
  execl(program_path(), program_path(), "count", nullptr);
  _exit(1);
}

void execs() {
  count_in_threads();
  print_tally();
  become_counter();
}

void vforks() {
  count_in_threads();
  const pid_t child = vfork();
  if (child == 0) become_counter();
  expect_success(child);
  count_in_threads();
}

void spawns() {
  count_in_threads();
  std::string path = program_path();
  std::string scenario = "count";
  char* const argv[] = {path.data(), scenario.data(), nullptr};
  pid_t child = 0;
  CHECK(posix_spawn(&child, argv[0], nullptr, nullptr, argv, environ) == 0);
  expect_success(child);
}

void changes_directory() {
  CHECK(chdir("/") == 0);
  count_in_threads();
  expect_success(fork_counted(become_counter));
}

/// glibc signals every thread to change its ids, here while they are in and out of sections.
void drops_privileges() {
  constexpr uid_t kNobody = 65534;
  if (geteuid() != 0 || setegid(kNobody) != 0) skip("needs root, to change user");
  count_in_threads();
  std::atomic<bool> dropped = false;
  in_threads(3, [&](int self) {
    if (self == 0) {
      for (int round = 0; round < 20; ++round) CHECK(setegid(round % 2 * kNobody) == 0);
      CHECK(setgid(kNobody) == 0 && setuid(kNobody) == 0);
      dropped = true;
      return;
    }
    for (int round = 0; round < kRounds; ++round) {
      const Section section;
      work_for_ticks(10'000);
    }
    wait_until([&] { return dropped.load(); });
    CHECK(syscall(SYS_getuid) == kNobody && syscall(SYS_getegid) == kNobody);
  });
  expect_success(fork_counted(count_in_threads));
}

/// No thread has ended, so nothing can have been saved at a thread's exit.
void prepare_to_die() {
  count_in_lasting_threads();
  print_tally();
}

void dies_by_signal() {
  prepare_to_die();
  kill(getpid(), static_cast<int>(argument(0, SIGTERM)));
  for (;;) pause();
}

void aborts() {
  prepare_to_die();
  std::abort();
}

void exits_at_once() {
  prepare_to_die();
  _exit(3);
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"close-descriptors", closes_descriptors},
                      {"fork", forks},
                      {"fork-holding-lock", forks_holding_lock},
                      {"fork-beside-busy-threads", forks_beside_busy_threads},
                      {"daemon", daemonises},
                      {"exec", execs},
                      {"vfork", vforks},
                      {"spawn", spawns},
                      {"chdir", changes_directory},
                      {"setuid", drops_privileges},
                      {"signal", dies_by_signal},
                      {"abort", aborts},
                      {"_exit", exits_at_once}});
}

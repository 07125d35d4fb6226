// Servers make progress whatever their sections do, and stay out of the program's way.

#include <semaphore.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <latch>

#include "runtime/server/cpus.hpp"
#include "runtime/server/mailboxes.hpp"
#include "tests/library/fixtures.hpp"

namespace rclprof::test {
namespace {

using testing::HasSubstr;

std::ptrdiff_t thread_count() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
}

int status_of(pid_t child) {
  int status = -1;
  waitpid(child, &status, 0);
  return status;
}

class LibraryServer : public LibraryTest {
 protected:
  /// Figure 4.3 of the RCL thesis: one section waits on a condition, a second spins, and both need
  /// a third, of another lock on the same server.
  void synchronise_ad_hoc() {
    rcl::Lock third("third", "rcl");
    rcl::Condition changed;
    std::atomic<int> stage = 0;
    in_threads(3, [&](int self) {
      ASSERT_TRUE(eventually([&] { return stage == self; }));
      if (self == 0) {
        first.execute([&] {
          stage = 1;
          changed.wait(first, [&] { return stage == 4; });
        });
      } else if (self == 1) {
        second.execute([&] {
          for (stage = 2; stage != 3;) rcl::relax_cpu();
          first.execute([&] { stage = 4; });
          changed.notify_one();
        });
      } else {
        third.execute([&] { stage = 3; });
      }
    });
    expect_all_delegated(first, 2);
    expect_all_delegated(second, 1);
    expect_all_delegated(third, 1);
    EXPECT_GE(server_stats().takeovers, 1);
    EXPECT_GT(server_stats().slow_path_rate, 0);
  }

  /// Each has a slot, if there is one for it, before any goes on.
  void count_in_crowd(int clients, int each) {
    long total = 0;
    std::latch arrived(clients);
    in_threads(clients, [&](int) {
      first.execute([&] { ++total; });
      arrived.arrive_and_wait();
      for (int i = 1; i < each; ++i) first.execute([&] { ++total; });
    });
    EXPECT_EQ(total, clients * each);
  }

  Environment realtime_plan() { return with_plan("[[server]]\nid = 0\nrealtime = true\n"); }

  rcl::Lock first{"first", "rcl"};
  rcl::Lock second{"second", "rcl"};
};

TEST_F(LibraryServer, ASectionBlockedInTheKernelDoesNotStallAnotherLock) {
  sem_t posted;
  sem_init(&posted, 0, 0);
  std::latch entered(1);
  std::jthread blocked([&] {
    first.execute([&] {
      entered.count_down();
      sem_wait(&posted);
    });
  });
  entered.wait();
  second.execute([&] { sem_post(&posted); });
  blocked.join();
  expect_all_delegated(first, 1);
  expect_all_delegated(second, 1);
}

TEST_F(LibraryServer, ASpinningSectionDoesNotStallTheOneItWaitsFor) { synchronise_ad_hoc(); }

TEST_F(LibraryServer, ARealTimeServerIsAsLive) {
  if (execute({{"chrt", "--fifo", "2", "true"}}).status != 0) GTEST_SKIP() << "no privilege";
  if (rerun(realtime_plan())) return;
  const auto is_urgent = [] {
    return (sched_getscheduler(0) & ~SCHED_RESET_ON_FORK) == SCHED_FIFO;
  };
  EXPECT_TRUE(eventually([&] { return rcl::Lock("probe", "rcl").execute(is_urgent); }));
  synchronise_ad_hoc();
  EXPECT_EQ(server_stats().realtime, 1);
}

TEST_F(LibraryServer, WithoutPrivilegesRealTimeFallsBackWithANotice) {
  if (const auto outcome = rerun(realtime_plan())) {
    EXPECT_THAT(outcome->err, HasSubstr("real-time scheduling was refused"));
    return;
  }
  const rlimit none{};
  setrlimit(RLIMIT_RTPRIO, &none);
  const bool dropped = geteuid() == 0 && seteuid(65534) == 0;
  synchronise_ad_hoc();
  EXPECT_EQ(server_stats().realtime, 0);
  EXPECT_TRUE(!dropped || seteuid(0) == 0);
}

TEST_F(LibraryServer, SectionsThatAlwaysBlockShareTheirLockFairly) {
  std::atomic<int> finished = 0;  // nobody stops until everybody has had five turns
  in_threads(5, [&](int) {
    for (int turns = 1; finished < 5; ++turns) {
      first.execute([] { std::this_thread::sleep_for(3ms); });
      if (turns == 5) ++finished;
    }
  });
  EXPECT_LT(first.stats().delegated, 200);
}

TEST_F(LibraryServer, TwoServersMayCallEachOther) {
  if (rerun(with_plan(two_servers() + entry("a", "rcl", "server = 0") +
                      entry("b", "rcl", "server = 1")))) {
    return;
  }
  rcl::Lock outer[2] = {rcl::Lock("a"), rcl::Lock("b")};
  rcl::Lock inner[2] = {rcl::Lock("b"), rcl::Lock("a")};
  std::atomic<int> inside = 0;
  in_threads(2, [&](int self) {
    for (int round = 1; round <= 20; ++round) {
      outer[self].execute([&] {
        for (++inside; inside < 2 * round;) std::this_thread::yield();  // both servers are taken
        inner[self].execute([] {});
      });
    }
  });
  for (const int server : {0, 1}) {
    expect_all_delegated(inner[server], 20);
    EXPECT_EQ(server_stats(server).sections, 40);
  }
}

TEST_F(LibraryServer, ThreeHundredAndEightyFourClientsAllProgressOnTwoCpus) {
  const std::vector<int> cpus = allowed_cpus();
  if (rerun({}, {"taskset", "-c", std::to_string(cpus[0]) + "," + std::to_string(cpus[1])})) return;
  constexpr int kClients = 384;
  int finished = 0;  // nobody makes room until everybody has had its share
  long total = 0;
  in_threads(kClients, [&](int) {
    for (int own = 1; first.execute([&] {
           ++total;
           if (own == 100) ++finished;
           return finished < kClients;
         });) {
      ++own;
    }
  });
  expect_all_delegated(first, total);
}

TEST_F(LibraryServer, ClientsBeyondTheLastSlotStillProgress) {
  constexpr int kSlots = rcl::Mailboxes::kSlots;
  count_in_crowd(kSlots + 50, 3);
  EXPECT_GE(first.stats().delegated, (kSlots - 10) * 3);
  EXPECT_LT(first.stats().delegated, first.stats().acquisitions);
}

TEST_F(LibraryServer, SlotsAreRecycledAndOnlyThoseInUseCount) {
  if (rerun({})) return;
  constexpr int kThreads = rcl::Mailboxes::kSlots + 50;
  for (int i = 0; i < kThreads; ++i) count_in_crowd(1, 1);
  expect_all_delegated(first, kThreads);
  EXPECT_GT(server_stats().use_rate, 0.9);
}

TEST_F(LibraryServer, WithoutThreadsSectionsRunInPlace) {
  if (const auto outcome = rerun({})) {
    EXPECT_THAT(outcome->err, HasSubstr("cannot start a server's thread"));
    return;
  }
  pthread_attr_t usual;
  pthread_attr_t impossible;
  pthread_getattr_default_np(&usual);
  pthread_attr_init(&impossible);
  pthread_attr_setstacksize(&impossible, std::size_t{1} << 60);
  std::latch started(4);
  long total = 0;
  in_threads(4, [&](int self) {
    if (self == 3) pthread_setattr_default_np(&impossible);
    started.arrive_and_wait();
    for (int i = 0; i < 200; ++i) first.execute([&] { second.execute([&] { ++total; }); });
  });
  EXPECT_EQ(total, 800);
  EXPECT_EQ(first.stats().delegated, 0);
  pthread_setattr_default_np(&usual);
  EXPECT_TRUE(first.execute(on_a_server));
}

TEST_F(LibraryServer, OnOneCpuSectionsRunInPlace) {
  const Args one_cpu = {"taskset", "-c", std::to_string(allowed_cpus()[0])};
  if (const auto outcome = rerun({{"RCL_ALGORITHM", "rcl"}}, one_cpu)) {
    EXPECT_THAT(outcome->err, HasSubstr("no CPU to spare"));
    return;
  }
  count_in_crowd(4, 1000);
  EXPECT_EQ(first.stats().delegated, 0);
  EXPECT_EQ(rcl_get_server_stats(nullptr, 0), 0);
}

TEST_F(LibraryServer, ThreadsStartAtTheFirstSectionAndLeaveWhenIdle) {
  if (rerun({})) return;
  EXPECT_EQ(first.stats().server, 0);
  for (int life = 0; life < 2; ++life) {
    EXPECT_TRUE(eventually([] { return thread_count() == 1; }));
    const std::clock_t before = std::clock();
    EXPECT_GE(first.execute(thread_count), 3);
    std::this_thread::sleep_for(100ms);
    EXPECT_LT(std::clock() - before, CLOCKS_PER_SEC / 40);
  }
}

TEST_F(LibraryServer, AForkedChildHasItsOwnServerWhichDoesNotKeepItAlive) {
  first.execute([] {});
  std::fflush(nullptr);
  const pid_t child = fork();
  if (child == 0) {
    if (!first.execute(on_a_server)) _exit(1);
    rcl::system_call(SYS_exit, 0);  // this thread alone, without unwinding the test framework
  }
  EXPECT_EQ(status_of(child), 0);
}

TEST_F(LibraryServer, AChildForkedInASectionHasTheProgramsCpus) {
  const std::vector<int> cpus = allowed_cpus();
  const pid_t child = first.execute([&] {
    const pid_t forked = fork();
    if (forked == 0) _exit(allowed_cpus() == cpus ? 0 : 1);
    return forked;
  });
  EXPECT_EQ(status_of(child), 0);
  expect_all_delegated(first, 1);
}

TEST_F(LibraryServer, ItsThreadsTakeNoSignals) {
  if (rerun({})) return;
  first.execute([] {});  // they are made while the signal is not blocked
  sigset_t fatal;
  sigemptyset(&fatal);
  sigaddset(&fatal, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &fatal, nullptr);
  kill(getpid(), SIGTERM);
  EXPECT_TRUE(first.execute(on_a_server));
  EXPECT_EQ(sigwaitinfo(&fatal, nullptr), SIGTERM);
}

TEST_F(LibraryServer, AClientLeavesTheServersCpuAndKeepsItsMask) {
  const std::vector<int> cpus = allowed_cpus();
  const int cpu = server_stats().cpu;
  EXPECT_EQ(first.execute(allowed_cpus), std::vector{cpu});
  const cpu_set_t own = rcl::own_cpus();
  int left = 0;
  for (int attempt = 0; attempt < 20; ++attempt) {
    in_threads(1, [&](int) {
      rcl::pin_self(cpu);
      sched_setaffinity(0, sizeof(own), &own);
      first.execute([] {});
      left += sched_getcpu() != cpu ? 1 : 0;
      EXPECT_EQ(allowed_cpus(), cpus);
    });
  }
  EXPECT_GT(left, 0);
  in_threads(1, [&](int) {  // one that cannot leave is served too
    rcl::pin_self(cpu);
    for (int i = 0; i < 100; ++i) second.execute([] {});
  });
  expect_all_delegated(second, 100);
}

TEST_F(LibraryServer, ItsMemoryPrefersItsOwnNode) {
  if (!std::filesystem::exists("/proc/self/numa_maps")) GTEST_SKIP() << "a kernel without NUMA";
  if (rcl::system_call(SYS_get_mempolicy) != 0) GTEST_SKIP() << "memory policies are forbidden";
  const unsigned node = first.execute([] {
    unsigned own = 0;
    getcpu(nullptr, &own);
    return own;
  });
  EXPECT_THAT(contents_of("/proc/self/numa_maps"), HasSubstr("prefer:" + std::to_string(node)));
}

}  // namespace
}  // namespace rclprof::test

// What is read from the kernel's files and from machine code, on made-up input.

#include <fstream>
#include <random>

#include "profiler/collector/spin_loops.hpp"
#include "profiler/observer/sleeps.hpp"
#include "support/cpu_quota.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

class Quota : public ::testing::Test {
 protected:
  void put(const std::string& name, const std::string& text) const {
    create_directories((root_.path() / name).parent_path());
    std::ofstream(root_.path() / name) << text << '\n';
  }
  double cpus() const { return cpu_quota_of("self", root_.path()).value_or(CpuQuota{-1, {}}).cpus; }

  TempDir root_;
};

TEST_F(Quota, TheTightestOfVersionTwoCounts) {
  put("proc/self/mountinfo", "30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw");
  put("proc/self/cgroup", "0::/pod/app");
  put("sys/fs/cgroup/pod/app/cpu.max", "max 100000");
  EXPECT_EQ(cpus(), -1);
  put("sys/fs/cgroup/pod/cpu.max", "150000 100000");
  EXPECT_EQ(cpus(), 1.5);
  put("sys/fs/cgroup/pod/app/cpu.max", "25000 50000");
  EXPECT_EQ(cpus(), 0.5);
}

TEST_F(Quota, VersionOneIsFoundFromInsideAContainer) {
  put("proc/self/mountinfo",
      "31 24 0:27 /docker/ab /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
      "32 24 0:28 /docker/ab /sys/fs/cgroup/cpu ro - cgroup cgroup rw,cpu,cpuacct");
  put("proc/self/cgroup", "3:cpuset:/docker/ab\n2:cpu,cpuacct:/docker/ab");
  put("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000");
  put("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1");
  EXPECT_EQ(cpus(), -1);
  put("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "200000");
  EXPECT_EQ(cpus(), 2);
}

TEST(Sleeps, AreSortedByWhicheverFileCanBeRead) {
  using Sort = Sleep::Sort;
  EXPECT_EQ(parse_sleep("0", "running").sort, Sort::kAwake);
  EXPECT_EQ(parse_sleep("ep_poll", "").sort, Sort::kIdle);
  EXPECT_EQ(parse_sleep("pipe_read", "").sort, Sort::kInIo);
  EXPECT_EQ(parse_sleep("rwsem_down_read_slowpath", "-1 0x70 0x40").sort, Sort::kOther);
  EXPECT_EQ(parse_sleep("", "202 0x1000 0x80 0x2 0x7ff0 0x0 0x0 0x70 0x40"),
            (Sleep{.sort = Sort::kOnFutex,
                   .sp = 0x70,
                   .pc = 0x40,
                   .call = 202,
                   .arguments = {0x1000, 0x80, 2, 0x7ff0}}));
  EXPECT_TRUE(sleep_in(202, {0x1000, 0x80, 2, 0x7ff0}).is_timed());
  EXPECT_FALSE(sleep_in(202, {0x1000, 0x80, 2, 0}).is_timed());
}

Spin spin_of(std::vector<unsigned char> code) {
  code.resize(code.size() + 32, 0xc3);  // ret
  return QuietLoop(CodeSegment(code, 0x1000), 0x1000, false).spin();
}

TEST(SpinLoops, ALockIsToldFromAWatchASearchAndACounter) {
  // mov $1,%eax; xchg %eax,(%rdi); test %eax,%eax; jne start
  EXPECT_EQ(spin_of({0xb8, 1, 0, 0, 0, 0x87, 0x07, 0x85, 0xc0, 0x75, 0xf5}), Spin::kForLock);
  // pause; mov (%rdi),%eax; test %eax,%eax; je start
  EXPECT_EQ(spin_of({0xf3, 0x90, 0x8b, 0x07, 0x85, 0xc0, 0x74, 0xf8}), Spin::kWatching);
  // mov (%rdi),%rdi; test %rdi,%rdi; jne start
  EXPECT_EQ(spin_of({0x48, 0x8b, 0x3f, 0x48, 0x85, 0xff, 0x75, 0xf8}), Spin::kNone);
  // mov (%rdi),%eax; lea 1(%rax),%edx; lock cmpxchg %edx,(%rdi); jne start
  EXPECT_NE(spin_of({0x8b, 0x07, 0x8d, 0x50, 1, 0xf0, 0x0f, 0xb1, 0x17, 0x75, 0xf5}),
            Spin::kForLock);
}

TEST(SpinLoops, RandomBytesAreSeldomALock) {
  std::mt19937 random(1);
  int locks = 0;
  for (int trial = 0; trial < 20'000; ++trial) {
    std::vector<unsigned char> code(64);
    for (unsigned char& byte : code) byte = static_cast<unsigned char>(random());
    locks += spin_of(code) == Spin::kForLock ? 1 : 0;
  }
  EXPECT_LT(locks, 20);
}

}  // namespace
}  // namespace rclprof::test

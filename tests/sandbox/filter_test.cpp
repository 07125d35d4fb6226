// Judging a filter without running under it.

#include "in_target/sandbox/filter.hpp"

#include <gtest/gtest.h>
#include <linux/seccomp.h>

#include <vector>

namespace rcl::sandbox {
namespace {

using Rules = std::vector<sock_filter>;

constexpr sock_filter kAllow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
constexpr sock_filter kKill = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS);
constexpr sock_filter kLoadProtection =
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2]));

TEST(Filter, IsJudgedByTheArgumentsThatAreKnownAndFearedForTheRest) {
  const Rules no_code = {kLoadProtection, BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, PROT_EXEC, 0, 1),
                         kKill, kAllow};
  EXPECT_TRUE(always_allows(no_code, {SYS_mprotect, kOptional, {kAny, kAny, PROT_READ}}));
  EXPECT_FALSE(may_allow(no_code, {SYS_mprotect, kOptional, {kAny, kAny, PROT_EXEC}}));
  EXPECT_FALSE(always_allows(no_code, {SYS_mprotect, kOptional}));
  EXPECT_TRUE(may_allow(no_code, {SYS_mprotect, kOptional}));
}

TEST(Filter, MayComputeWithBothRegistersAndMemory) {
  const Rules rules = {kLoadProtection,
                       BPF_STMT(BPF_ALU | BPF_LSH | BPF_K, 2),
                       BPF_STMT(BPF_ST, 5),
                       BPF_STMT(BPF_LD | BPF_IMM, 12),
                       BPF_STMT(BPF_MISC | BPF_TAX, 0),
                       BPF_STMT(BPF_LD | BPF_MEM, 5),
                       BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_X, 0, 0, 1),
                       BPF_STMT(BPF_JMP | BPF_JA, 1),
                       kKill,
                       BPF_STMT(BPF_LD | BPF_IMM, SECCOMP_RET_ALLOW),
                       BPF_STMT(BPF_RET | BPF_A, 0)};
  EXPECT_TRUE(always_allows(rules, {SYS_mprotect, kOptional, {kAny, kAny, 3}}));
  EXPECT_FALSE(may_allow(rules, {SYS_mprotect, kOptional, {kAny, kAny, 2}}));
}

TEST(Filter, AllowsACallOnlyByLettingItThrough) {
  const auto allows = [](unsigned action) {
    return always_allows(Rules{BPF_STMT(BPF_RET | BPF_K, action)}, {SYS_getpid, kOptional});
  };
  EXPECT_TRUE(allows(SECCOMP_RET_LOG));
  for (const unsigned action : {SECCOMP_RET_KILL_THREAD, SECCOMP_RET_TRAP, SECCOMP_RET_ERRNO,
                                SECCOMP_RET_TRACE, SECCOMP_RET_USER_NOTIF}) {
    EXPECT_FALSE(allows(action)) << action;
  }
}

TEST(Filter, ThatCannotBeFollowedAllowsNothing) {
  const Call call(SYS_getpid, kOptional);
  EXPECT_FALSE(always_allows(Rules{}, call));
  EXPECT_FALSE(always_allows(Rules{BPF_STMT(BPF_JMP | BPF_JA, ~0U), kAllow}, call));
  Rules maze(BPF_MAXINSNS, BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 1, 0, 0));
  maze.front() = kLoadProtection;
  maze.back() = kAllow;
  EXPECT_FALSE(always_allows(maze, call));
}

}  // namespace
}  // namespace rcl::sandbox

#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <fstream>
#include <optional>
#include <rcl/rcl.hpp>
#include <thread>

#include "tests/support/process.hpp"
#include "tests/support/temp_dir.hpp"

namespace rclprof::test {

using namespace std::chrono_literals;
using Environment = std::map<std::string, std::string>;

/// For tests that need a server, and so a second CPU.
class LibraryTest : public testing::Test {
 protected:
  void SetUp() override {
    if (allowed_cpus().size() < 2 && !is_rerun()) GTEST_SKIP() << "a server needs a second CPU";
  }

  static bool is_rerun() { return std::getenv("LIBRARY_TEST_RERUN") != nullptr; }

  /// The library reads its environment at start-up. So this runs the current test again in a new
  /// process, and returns how that went; in the new process it returns nothing.
  std::optional<Outcome> rerun(Environment environment, const Args& wrapper = {}) {
    if (is_rerun()) return std::nullopt;
    const testing::TestInfo& test = *testing::UnitTest::GetInstance()->current_test_info();
    environment["LIBRARY_TEST_RERUN"] = "1";
    const Args self = {std::filesystem::read_symlink("/proc/self/exe"),
                       std::string("--gtest_filter=") + test.test_suite_name() + "." + test.name()};
    const Outcome outcome = execute({concat(wrapper, self), dir.path(), environment});
    EXPECT_EQ(outcome.status, 0) << outcome;
    return outcome;
  }

  Environment with_plan(const std::string& body) {
    return {{"RCL_PLAN", dir.write("plan.toml", "version = 1\n" + body)}};
  }

  /// Servers 0 and 1, which take turns on the last CPU if there are only two.
  static std::string two_servers() {
    const std::vector<int> cpus = allowed_cpus();
    const int second = cpus.size() > 2 ? cpus[cpus.size() - 2] : cpus.back();
    return "[[server]]\nid = 0\ncpu = " + std::to_string(cpus.back()) +
           "\n[[server]]\nid = 1\ncpu = " + std::to_string(second) + "\n";
  }

  static std::string entry(const std::string& name, const std::string& algorithm,
                           const std::string& more = "") {
    return "[[lock]]\nname = '" + name + "'\nalgorithm = '" + algorithm + "'\n" + more + "\n";
  }

  TempDir dir;
};

/// Runs body(0) to body(count - 1), each on its own thread.
template <class Body>
void in_threads(int count, Body body) {
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (int index = 0; index < count; ++index) threads.emplace_back(body, index);
}

inline rcl_server_stats_t server_stats(std::size_t index = 0) {
  rcl_server_stats_t all[2] = {};
  EXPECT_GT(rcl_get_server_stats(all, 2), index);
  return all[index];
}

inline void expect_all_delegated(rcl::Lock& lock, std::uint64_t sections) {
  EXPECT_EQ(lock.stats().acquisitions, sections);
  EXPECT_EQ(lock.stats().delegated, sections);
}

inline std::string contents_of(const std::filesystem::path& path) {
  std::string text;
  std::getline(std::ifstream(path), text, '\0');
  return text;
}

inline bool on_a_server() { return contents_of("/proc/thread-self/comm") == "rcl-server\n"; }

}  // namespace rclprof::test

#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>
#include <string>

#include "tests/support/process.hpp"
#include "tests/support/report.hpp"
#include "tests/support/temp_dir.hpp"

#define SKIP_WITHOUT_SECOND_CPU() \
  if (::rclprof::test::allowed_cpus().size() < 2) GTEST_SKIP() << "needs a second CPU"

namespace rclprof::test {

/// The path of a file in the build tree, such as "lib/librclprof.so".
std::string built(const std::string& relative);
/// The path of one of tests/programs.
std::string program(const std::string& name);

/// A plan of one lock and, for rcl, one server.
std::string plan_for(const Json& id, const std::string& algorithm,
                     const std::string& cpu = "\"auto\"");

/// A program's outcome under rclprof, and what rclprof found.
struct Profiled : Outcome {
  Json report;
};
struct Applied : Outcome {
  Json stats;
};

/// Runs rclprof as a user does, in a directory of its own that also holds the recordings.
/// Helpers that return JSON throw if a step fails.
class SystemTest : public ::testing::Test {
 protected:
  SystemTest();

  /// `argv`, in the test's directory and environment.
  Command command(const Args& argv) const;
  Command rclprof_command(const Args& arguments) const;
  Outcome bare(const Args& argv) const { return execute(command(argv)); }
  Outcome rclprof(const Args& arguments) const { return execute(rclprof_command(arguments)); }

  /// What rclprof prints, on one line.
  std::string words_of(const Args& arguments) const;

  /// The JSON report of a profile, for magnycours.
  Json report(const std::string& file = "rclprof.db", const Args& options = {}) const;
  /// `rclprof run OPTIONS -- ARGV` and its report, whatever the program's status.
  Profiled run(const Args& argv, const Args& options = {}) const;
  /// The report of a program that must succeed.
  Json profile(const Args& argv, const Args& options = {}) const;

  /// `rclprof apply --stats FILE HOW -- ARGV`, whatever the program's status. `how` is a plan's
  /// name, or --all and an algorithm.
  Applied launch(const Args& how, const Args& argv) const;
  /// The statistics of a program that must succeed.
  Json apply(const Args& how, const Args& argv) const;

  TempDir dir_;
  std::string rclprof_ = built("bin/rclprof");
  std::map<std::string, std::string> env_;
};

}  // namespace rclprof::test

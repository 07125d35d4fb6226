#pragma once

#include <fstream>
#include <sstream>

#include "tests/support/system_test.hpp"

namespace rclprof::test {

/// A user's source tree, in the test's directory.
class RewriteTest : public SystemTest {
 protected:
  /// Also lists a source file in build/compile_commands.json.
  void add(const std::string& name, const std::string& text) {
    dir_.write(name, text);
    if (name.ends_with(".h")) return;
    units_.push_back(name);
    database_.push_back(
        {{"directory", dir_ / "build"},
         {"file", "../" + name},
         {"arguments", Args{"cc", "-I..", "-fipa-pta", "-Werror", "-MD", "-c", "../" + name}}});
    dir_.write("build/compile_commands.json", database_.dump());
  }

  /// One of tests/rewriter/programs.
  void add_program(const std::string& name) {
    std::ostringstream text;
    text << std::ifstream(RCLPROF_SOURCE_DIR "/tests/rewriter/programs/" + name + ".in").rdbuf();
    add(name, text.str());
  }

  Outcome rewrite(const Args& options) const {
    return rclprof(concat({"rewrite", "-p", "build"}, options));
  }

  /// Into ./app. Rewriting must add no warning.
  void build(const Args& options = {}) const {
    const bool cxx = units_.front().ends_with(".cpp");
    const Args compiler = {cxx ? CXX_COMPILER : C_COMPILER,
                           cxx ? "-std=c++17" : "-std=gnu11",
                           "-Wall",
                           "-Wextra",
                           "-Wshadow",
                           "-Werror",
                           "-I.",
                           "-I" + built("include"),
                           "-o",
                           "app"};
    const Outcome outcome =
        bare(concat(concat(concat(compiler, options), units_),
                    {"-pthread", "-L" + built("lib"), "-Wl,-rpath," + built("lib"), "-lrcl"}));
    ASSERT_EQ(outcome.status, 0) << outcome;
  }

  /// The statistics of ./app, which must print `expected`.
  Json run_app(const std::string& variable, const std::string& value,
               const std::string& expected) const {
    Command app = command({"./app"});
    app.env[variable] = value;
    app.env["RCL_STATS"] = "stats.json";
    const Outcome outcome = execute(app);
    EXPECT_EQ(outcome.status, 0) << value << outcome;
    EXPECT_EQ(outcome.out, expected) << value;
    return parse_json(dir_.read("stats.json"));
  }

  Args units_;
  Json database_ = Json::array();
};

}  // namespace rclprof::test

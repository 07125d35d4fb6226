#pragma once

#include "tests/support/system_test.hpp"

namespace rclprof::test {

class HiddenTest : public SystemTest {
 protected:
  /// Runs the program, and again if the outcome is not `as_expected` while the machine kept its
  /// threads from their CPUs. They then meet seldom, or wait behind holders that do not run.
  Profiled run_unhindered(const Args& argv,
                          const std::function<bool(const Json&)>& as_expected) const {
    for (int tries = 1;; ++tries) {
      Profiled outcome = run(argv);
      const Json& budget = outcome.report.at("time_budget");
      const bool hindered = 10 * number(budget.at("no_cpu")) > number(budget.at("running"));
      if (!hindered || tries == 20 || as_expected(outcome.report)) return outcome;
    }
  }

  static bool blames_hidden_lock(const Json& report) {
    const std::vector<Json> findings = findings_in(report);
    return !findings.empty() && findings[0].at("cause") == "hidden-lock";
  }
  static bool blames_nothing(const Json& report) { return findings_in(report).empty(); }

  Json contended(const Args& argv) const { return run_unhindered(argv, blames_hidden_lock).report; }

  /// The lock of the first finding, which must be about a hidden one.
  static Json blamed_in(const Json& report) {
    const Json finding = findings_in(report).at(0);
    EXPECT_EQ(finding.at("cause"), "hidden-lock") << finding;
    return one_with(report.at("other_locks"), "id", finding.at("lock"));
  }
};

}  // namespace rclprof::test

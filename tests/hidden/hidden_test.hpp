#pragma once

#include <sstream>

#include "tests/support/system_test.hpp"

namespace rclprof::test {

class HiddenTest : public SystemTest {
 protected:
  /// Without those about CPUs, which depend on what else the machine is doing.
  static std::vector<Json> findings_in(const Json& report) {
    std::vector<Json> findings = report.at("findings");
    std::erase_if(findings, [](const Json& finding) { return finding.at("kind") == "no-cpu"; });
    return findings;
  }

  /// The lock of the first finding, which must be about a hidden one.
  static Json blamed_in(const Json& report) {
    const Json finding = findings_in(report).at(0);
    EXPECT_EQ(finding.at("cause"), "hidden-lock") << finding;
    return one_with(report.at("other_locks"), "id", finding.at("lock"));
  }

  /// What rclprof prints, on one line.
  std::string words_of(const Args& arguments) const {
    std::istringstream words(rclprof(arguments).out);
    std::string joined;
    for (std::string word; words >> word;) joined += word + " ";
    return joined;
  }
};

}  // namespace rclprof::test

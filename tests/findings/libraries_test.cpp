// Locks inside libraries are named for what they are, and lead to the program's own call.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

class LibraryLocks : public SystemTest {
 protected:
  void SetUp() override { SKIP_WITHOUT_SECOND_CPU(); }

  /// Two hardware threads of one core, as a host may give us for a while, share their cache.
  /// Readers then cost each other nothing, so a run without a finding is repeated.
  Json first_finding(const std::string& scenario) {
    Json findings;
    eventually([&] {
      return !(findings = findings_in(profile({program("libraries"), scenario}))).empty();
    });
    return findings.at(0);
  }

  /// The default plan's entry for the finding's lock must take effect in another run.
  void expect_plan_to_engage(const Json& finding, const std::string& scenario) {
    ASSERT_EQ(rclprof({"report", "--plan", "plan.toml"}).status, 0);
    const Json lock =
        lock_with_id(apply({"plan.toml"}, {program("libraries"), scenario}), finding.at("lock"));
    EXPECT_GT(number(lock.at("gated")) + number(lock.at("delegated")), 0) << lock;
  }

  static void expect_words(const Json& text, const char* words) {
    EXPECT_THAT(text.dump(), ::testing::HasSubstr(words));
  }
};

TEST_F(LibraryLocks, SqlitesMemoryStatisticsAreNamedWithTheirCure) {
  const Json finding = first_finding("sqlite");
  expect_words(finding.at("summary"), "SQLite's allocator mutex");
  expect_words(finding.at("sites"), "called from run_queries");
  expect_words(finding.at("remedy"), "SQLITE_CONFIG_MEMSTATUS");
  expect_plan_to_engage(finding, "sqlite");
}

TEST_F(LibraryLocks, OpenSslsReadersAreToldToFetchOnce) {
  const Json finding = first_finding("openssl");
  EXPECT_EQ(finding.at("kind"), "reader-scaling");
  expect_words(finding.at("sites"), "called from hash_names");
  expect_words(finding.at("remedy"), "Fetch it once");
  EXPECT_THAT(finding.at("summary").dump(), ::testing::Not(::testing::HasSubstr("CRYPTO_THREAD")));
}

TEST_F(LibraryLocks, ThePoolBehindAtomicSharedPtrIsOneNamedLock) {
  const Json finding = first_finding("shared-ptr");
  expect_words(finding.at("summary"), "atomic shared_ptr");
  expect_words(finding.at("sites"), "load_settings");
  expect_plan_to_engage(finding, "shared-ptr");
}

}  // namespace
}  // namespace rclprof::test

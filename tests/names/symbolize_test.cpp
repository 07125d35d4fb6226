// Symbolising a profile again. The only server is a directory of the test's own.

#include "profiler/store/store.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;

class Symbolize : public SystemTest {
 protected:
  Symbolize() {
    env_["DEBUGINFOD_URLS"] = "file://" + (dir_ / "server").string();
    env_["DEBUGINFOD_CACHE_PATH"] = dir_ / "cache";
    dir_.copy(program("members"), "members");
    expected_ = profile({app_}).at("locks");
    std::filesystem::rename(dir_ / "rclprof.db", dir_ / "whole.db");
    std::filesystem::create_directories(dir_ / "debug/deeper");
    EXPECT_EQ(bare({"objcopy", "--only-keep-debug", app_, "debug/deeper/any-name"}).status, 0);
    EXPECT_EQ(bare({"strip", app_}).status, 0);
  }

  Module module_in(const std::string& file) const {
    for (const Module& module : load_profile(dir_ / file).modules) {
      if (module.path == app_) return module;
    }
    throw std::runtime_error("the program is not among the modules");
  }

  void serve(const std::filesystem::path& file) const {
    dir_.copy(file, "server/buildid/" + module_in("whole.db").build_id + "/debuginfo");
  }

  /// Of each lock: all that symbols decide.
  static std::map<std::string, Json> described(const Json& locks) {
    std::map<std::string, Json> all;
    for (const Json& lock : locks) {
      all[lock["id"]] = {lock["name"], lock["file"], lock["line"], lock["acquisitions"],
                         lock["created_at"]};
    }
    return all;
  }

  void expect_whole(const std::string& file = "rclprof.db") const {
    EXPECT_EQ(described(report(file).at("locks")), described(expected_));
    EXPECT_EQ(module_in(file).symbols, "full");
  }

  const std::string app_ = dir_ / "members";
  Json expected_;
};

TEST_F(Symbolize, GivesWhatARunWithDebugInformationWouldAndKeepsTheEarlierProfile) {
  profile({app_});
  EXPECT_EQ(module_in("rclprof.db").symbols, "stripped");
  const std::string before = dir_.read("rclprof.db");
  const Outcome outcome = rclprof({"symbolize", "--debug-dir", "debug"});
  EXPECT_EQ(outcome.status, 0) << outcome;
  expect_whole();
  EXPECT_TRUE(dir_.read("rclprof.db.1") == before);
}

TEST_F(Symbolize, NeedsNoBinaryAndThenNoDebugFileToKeepItsNames) {
  profile({app_});
  std::filesystem::remove(app_);
  EXPECT_EQ(rclprof({"symbolize", "--debug-dir", "debug", "-o", "named.db"}).status, 0);
  expect_whole("named.db");
  EXPECT_THAT(rclprof({"symbolize", "named.db"}).err, HasSubstr("is unchanged"));
  expect_whole("named.db");
}

TEST_F(Symbolize, FileOfAnotherBuildIsNeverUsed) {
  profile({app_});
  const std::string before = dir_.read("rclprof.db");
  const std::string id = module_in("rclprof.db").build_id;
  const std::string other = program("members_unoptimised");
  dir_.copy(other, "wrong/.build-id/" + id.substr(0, 2) + "/" + id.substr(2) + ".debug");
  serve(other);
  std::filesystem::remove(app_);
  dir_.copy(other, "members");
  const Outcome outcome = rclprof({"symbolize", "--debug-dir", "wrong", "--debuginfod"});
  EXPECT_THAT(outcome.err, HasSubstr("is another build now, and no debug file has its build id"));
  EXPECT_TRUE(dir_.read("rclprof.db") == before);
}

TEST_F(Symbolize, ServerIsAskedOnlyOnRequest) {
  serve(dir_ / "debug/deeper/any-name");
  profile({app_});
  EXPECT_EQ(rclprof({"symbolize"}).status, 0);
  EXPECT_EQ(module_in("rclprof.db").symbols, "stripped");
  EXPECT_FALSE(dir_.has("cache"));
  const Outcome outcome = rclprof({"symbolize", "--debuginfod"});
  EXPECT_EQ(outcome.status, 0) << outcome;
  expect_whole();
}

TEST_F(Symbolize, BadInputIsRefusedWithItsCause) {
  env_["DEBUGINFOD_URLS"] = "";
  const std::vector<std::pair<Args, std::string>> cases = {
      {{"symbolize", "absent.db"}, "does not exist"},
      {{"symbolize", "whole.db", "--debug-dir", "members"}, "is not a directory"},
      {{"symbolize", "whole.db", "--debuginfod"}, "Set DEBUGINFOD_URLS"}};
  for (const auto& [arguments, cause] : cases) {
    const Outcome outcome = rclprof(arguments);
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
}

using SplitDebugInformation = SystemTest;

TEST_F(SplitDebugInformation, MissingFileIsRecordedAndCanBeSuppliedLater) {
  dir_.copy(RCLPROF_SOURCE_DIR "/tests/names/library.c", "src/library.c");
  dir_.copy(RCLPROF_SOURCE_DIR "/tests/names/library_user.c", "src/user.c");
  const Outcome built = bare({"sh", "-c",
                              "cc -O2 -g -gsplit-dwarf -c src/library.c src/user.c && "
                              "cc -Wl,--build-id -pthread library.o user.o -o app"});
  ASSERT_EQ(built.status, 0) << built;
  std::filesystem::rename(dir_ / "library.dwo", dir_ / "away");
  profile({"./app"});
  EXPECT_EQ(load_profile(dir_ / "rclprof.db").modules.at(0).symbols, "split");
  std::filesystem::rename(dir_ / "away", dir_ / "library.dwo");
  ASSERT_EQ(rclprof({"symbolize"}).status, 0);
  const Json lock = one_with(report().at("locks"), "acquisitions", 5);
  EXPECT_EQ(lock["name"], "queue::lock");
  EXPECT_TRUE(std::filesystem::equivalent(lock["file"].get<std::string>(), dir_ / "src/library.c"));
}

}  // namespace
}  // namespace rclprof::test

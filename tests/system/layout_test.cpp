// scripts/check-layout refuses each thing that it is there to keep out.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

class Layout : public SystemTest {
 protected:
  /// What the check says of a tree with this one file.
  std::string complaint(const std::string& file, const std::string& text) {
    std::filesystem::remove_all(dir_ / "tree");
    dir_.write("tree/" + file, text + "\n");
    const Outcome outcome = bare({RCLPROF_SOURCE_DIR "/scripts/check-layout", dir_ / "tree"});
    EXPECT_EQ(outcome.status, outcome.out.empty() ? 0 : 1) << outcome;
    return outcome.out;
  }
};

TEST_F(Layout, IncludesRunOneWay) {
  EXPECT_EQ(complaint("analyzer/a.cpp", R"(#include "thresholds/machine.hpp")"), "");
  EXPECT_EQ(complaint("thresholds/a.cpp", R"(#include "analyzer/report.hpp")"),
            "thresholds/a.cpp:1: thresholds/ may not include from analyzer/\n");
  EXPECT_NE(complaint("runtime/shim/a.hpp", R"(#include "profiler/recording.hpp")"), "");
  EXPECT_NE(complaint("runtime/a.hpp", R"(#include "../profiler/recording.hpp")"), "");
  EXPECT_NE(complaint("commands/top/a.cpp", R"(#include "commands/tune/tune.hpp")"), "");
}

TEST_F(Layout, ArchitectureAndGlibcStayInTheirFolders) {
  for (const char* code : {R"(asm volatile("pause");)", "__builtin_ia32_pause();"}) {
    EXPECT_NE(complaint("runtime/a.cpp", code), "") << code;
    EXPECT_EQ(complaint("in_target/arch/a.hpp", code), "") << code;
  }
  EXPECT_EQ(complaint("runtime/a.cpp", R"(asm volatile("" ::: "memory");)"), "");
  EXPECT_NE(complaint("runtime/a.cpp", "mutex->__data.__count"), "");
  EXPECT_EQ(complaint("in_target/glibc/a.hpp", "mutex->__data.__count"), "");
}

}  // namespace
}  // namespace rclprof::test

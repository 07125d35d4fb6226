// Functions' names, and what a report says when they are missing.

#include "analyzer/symbols.hpp"

#include "analyzer/wording/calling_frame.hpp"
#include "profiler/collector/function_names.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

TEST(FunctionNames, RustIsDemangledInBothItsSchemes) {
  EXPECT_EQ(function_name("_ZN4shop5Stock4take17h0123456789abcdefE"), "shop::Stock::take");
  EXPECT_EQ(function_name("_ZN53_$LT$shop..Stock$u20$as$u20$core..ops..drop..Drop$GT$4drop"
                          "17h0123456789abcdefE.llvm.42"),
            "shop::Stock::drop");
  EXPECT_EQ(function_name("_RNvMCs1234_4shopNtB2_5Stock4take"), "shop::Stock::take");
  EXPECT_EQ(function_name("_RINvCs1234_4shop4sellmEB2_"), "shop::sell<u32>");
  EXPECT_EQ(function_name("_ZN4shop5Stock4takeEi.cold"), "shop::Stock::take");
}

TEST(CallingFrame, SeesThroughWrappersAndNamelessFramesOfOneModule) {
  Profile profile;
  profile.frames = {{"/lib/a.so", 1, "CRYPTO_THREAD_read_lock"},
                    {"/lib/a.so", 2},
                    {"/lib/a.so", 3, "EVP_MD_fetch"},
                    {"/app", 4, "os::PlatformMonitor::wait"},
                    {.module = "/app", .offset = 5, .function = "item_lock", .wrapper = true},
                    {"/app", 6, "read_block"}};
  EXPECT_EQ(calling_frame({0, 1, 2, 5}, profile)->offset, 3);
  EXPECT_EQ(calling_frame({0, 1, 5}, profile)->offset, 2);
  EXPECT_EQ(calling_frame({3, 4, 5}, profile)->offset, 6);
}

class SymbolWarnings : public ::testing::Test {
 protected:
  SymbolWarnings() {
    profile_.frames = {{"/app", 1, "main", "/src/main.c", 3},
                       {"/lib/bare\n.so", 2},
                       {"/lib/plain.so", 3, "work"},
                       {"/lib/split.so", 4, "work", "/src/work.c", 9},
                       {"/lib/libc.so.6", 5, {}, {}, {}, true}};
    profile_.modules = {{"/app", "", "full"},
                        {"/lib/bare\n.so", "", "stripped"},
                        {"/lib/plain.so", "", "symbols"},
                        {"/lib/split.so", "", "split"}};
  }
  std::vector<std::string> warnings(const std::vector<Stack>& stacks) const {
    std::vector<const Stack*> shown;
    shown.reserve(stacks.size());
    for (const Stack& stack : stacks) shown.push_back(&stack);
    return symbol_warnings(profile_, shown);
  }
  Profile profile_;
};

TEST_F(SymbolWarnings, OnlyTheInnermostOwnFramesCount) {
  EXPECT_THAT(warnings({{4, 0, 1}, {4}, {}}), IsEmpty());
  EXPECT_THAT(warnings({{4, 3, 0}}), ElementsAre(AllOf(HasSubstr("split.so"), HasSubstr(".dwo"))));
}

TEST_F(SymbolWarnings, AreFewAndPrintableAndSayHowToMend) {
  EXPECT_THAT(warnings({{1, 0}, {2, 0}, {1}, {3}}),
              ElementsAre(AllOf(HasSubstr("for bare\\x0a.so ("), HasSubstr("rclprof symbolize")),
                          AllOf(HasSubstr("plain.so"), HasSubstr("-g"))));
}

TEST_F(SymbolWarnings, VersionOneIsJudgedByItsFrames) {
  for (Module& module : profile_.modules) module.symbols.reset();
  EXPECT_THAT(warnings({{0}, {2}}), ElementsAre(HasSubstr("plain.so")));
}

}  // namespace
}  // namespace rclprof::testing

#include "support/text.hpp"

#include <cstdlib>

#include "analyzer/wording.hpp"
#include "support/files.hpp"
#include "support/layout.hpp"
#include "support/shell.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

TEST(Text, ControlCharactersAndStrayBytesAreSpelledOut) {
  EXPECT_EQ(printable("é\x1b\n\xff\xc2\x9b\xed\xa0\x80"), R"(é\x1b\x0a\xff\xc2\x9b\xed\xa0\x80)");
}

TEST(Text, FittingCutsTheMiddleBetweenCharacters) {
  EXPECT_EQ(fit("abcdefgh", 8), "abcdefgh");
  EXPECT_EQ(fit("abcdefghijkl", 8), "ab..ijkl");
  EXPECT_EQ(fit("錠錠錠錠錠錠錠", 9), "錠..錠錠");
}

TEST(Text, WrappingBreaksAtSpacesAndSplitsOnlyWhatCannotFit) {
  const std::string word(97, 'a');
  EXPECT_EQ(wrap(word + " bb", "> ", " "), "> " + word + "\n bb\n");
  EXPECT_EQ(wrap(word + "bbbbb"), word + "bbb\nbb\n");
}

TEST(Text, DurationsKeepThreeDigits) {
  EXPECT_EQ(duration_text(999), "999 ns");
  EXPECT_EQ(duration_text(12'340), "12.3 us");
  EXPECT_EQ(duration_text(999'900), "1.00 ms");
  EXPECT_EQ(duration_text(7200 * kSecond), "7200 s");
}

TEST(Text, ShortNamesDropParametersButKeepOperators) {
  EXPECT_EQ(short_name("a::B<std::map<int, int> >::get(int (*)(int)) const"), "a::B::get");
  EXPECT_EQ(short_name("(anonymous namespace)::mu"), "mu");
  EXPECT_EQ(short_name("Log::operator<<(int)"), "Log::operator<<");
  EXPECT_EQ(short_name("main::{lambda(int)#1}::operator()(int) const"),
            "main::{lambda#1}::operator()");
  EXPECT_EQ(short_name("a<b"), "a<b");
}

using Shell = InScratchDirectory;

TEST_F(Shell, ReadsBackEveryWordOfAContinuedCommand) {
  const std::vector<std::string> words = {"",
                                          "a b",
                                          "it's",
                                          "$(false) `false` *",
                                          "\n\x1b\xff'\\a",
                                          "~",
                                          std::string(300, '\''),
                                          std::string(250, 'x')};
  std::vector<std::string> command = {"printf", "%s|"};
  std::string expected;
  for (const std::string& word : words) {
    command.push_back(word);
    expected += word + "|";
  }
  write_file(directory_ / "script", shell_lines("", {{"true"}, command}));
  const std::string run = "cd " + shell_quote(directory_.string()) + " && bash script > out";
  ASSERT_EQ(std::system(run.c_str()), 0);
  EXPECT_EQ(contents(directory_ / "out"), expected);
}

}  // namespace
}  // namespace rclprof::testing

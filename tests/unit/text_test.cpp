#include "support/text/text.hpp"

#include <cstdlib>

#include "analyzer/wording/wording.hpp"
#include "support/files/files.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/readable_names.hpp"
#include "support/text/shell.hpp"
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
  const PageScope page({});
  const std::string word(97, 'a');
  EXPECT_EQ(wrap(word + " bb", "> ", " "), "> " + word + "\n bb\n");
  EXPECT_EQ(wrap(word + "bbbbb"), word + "bbb\nbb\n");
  EXPECT_EQ(wrap(word + " 17 ms, b"), word + "\n17 ms, b\n");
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

TEST(Text, ShortNamesAreCutAlikeOnEverySystem) {
  std::string name;
  for (std::size_t i = 0; i < kMaxNameWidth; ++i) name += "⚡";
  EXPECT_EQ(short_name(name), name);
}

TEST(Text, ReadableNamesLoseWhatTheCompilerAdded) {
  EXPECT_EQ(readable_name("Table<int>::describe[abi:cxx11](int) const"), "Table::describe");
  EXPECT_EQ(readable_name("Pool::Pool(int)::{lambda()#1}::operator()"), "Pool::Pool::{lambda#1}");
  EXPECT_EQ(readable_name("main::$_1::operator()() const::{lambda(int)#1}::operator()"),
            "main::{lambda}::{lambda#1}");
  EXPECT_EQ(readable_name("main::operator()::operator()"), "main::{lambda}::{lambda}");
  EXPECT_EQ(readable_name("Domain::operator()"), "Domain::operator()");
  EXPECT_EQ(readable_name("slots[3].mu"), "slots[3].mu");
}

TEST(Text, CalleeIsFoundInTheLibrarysEntryPoints) {
  const std::string thread = "std::thread::_State_impl<std::thread::_Invoker<std::tuple<";
  EXPECT_EQ(callee_of(thread + "f(int, int)::{lambda()#1}, int> > >::_M_run"),
            "f(int, int)::{lambda()#1}");
  EXPECT_EQ(callee_of("std::_Function_handler<void (int, int), Job<int> >::_M_invoke"), "Job<int>");
  EXPECT_EQ(callee_of("std::_Function_handler<R (), std::__future_base::_Task_setter<P, "
                      "std::thread::_Invoker<std::tuple<main::$_1> >, void> >::_M_invoke"),
            "main::$_1");
  EXPECT_EQ(callee_of(thread + "void (*)(int), int> > >::_M_run"), std::nullopt);
  EXPECT_EQ(callee_of("std::_Function_handler<"), std::nullopt);
  EXPECT_EQ(callee_of("std::mutex::lock"), std::nullopt);
}

TEST(Text, NamesLoseTheirOuterScopesFirst) {
  EXPECT_EQ(fit_name("rocksdb::DBImpl::Open", 21), "rocksdb::DBImpl::Open");
  EXPECT_EQ(fit_name("rocksdb::DBImpl::Open", 18), "..DBImpl::Open");
  EXPECT_EQ(fit_name("rocksdb::DBImpl::Open", 12), "..Impl::Open");
}

TEST(Text, TableWrapsItsLastTextAndThenLosesColumnsFromTheRight) {
  TextTable table(
      {{"NAME", TextTable::kWord}, {"COUNT", TextTable::kNumber}, {"WHY", TextTable::kText}});
  table.add({"first", "12", "a reason of several words"});
  const auto at = [&](std::size_t width) {
    const PageScope page({.width = width});
    return table.format();
  };
  EXPECT_EQ(at(39), "NAME   COUNT  WHY\nfirst     12  a reason of several words\n");
  EXPECT_EQ(at(38), "NAME   COUNT  WHY\nfirst     12  a reason of several\n              words\n");
  EXPECT_EQ(at(29), "NAME   COUNT\nfirst     12\nNo room for WHY.\n");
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

#include "runtime/plan/plan.hpp"

#include "support/text/text.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using rcl::Algorithm;
using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::StartsWith;

constexpr const char* kLock = "[[lock]]\nid = \"00000000000000ab\"\nalgorithm = \"rcl\"\n";

rcl::Plan parse(const std::string& entries) {
  return rcl::parse_plan("version = 1\n" + entries, "p.toml");
}

std::string rewritten(const std::string& text) {
  return rcl::format_plan(rcl::parse_plan(text, "p.toml"));
}

template <class Char>
std::string encoded(std::basic_string_view<Char> text, bool big_endian) {
  std::string bytes;
  for (const Char unit : text) {
    for (std::size_t i = 0; i < sizeof(Char); ++i) {
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof(Char) - 1 - i : i));
    }
  }
  return bytes;
}

TEST(PlanGuard, IsKeptWhenWrittenAndALockHasTheLastWord) {
  const auto lock = [](const char* name, const char* algorithm, const char* more = "") {
    return std::string("[[lock]]\nname = '") + name + "'\nalgorithm = '" + algorithm + "'\n" + more;
  };
  const std::string locks = lock("a", "mcs") + lock("b", "mcs", "guard = false\n") +
                            lock("c", "mcs", "guard = true\n") + lock("d", "auto");
  for (const bool top : {false, true}) {
    const std::string text = (top ? "version = 1\nguard = true\n" : "version = 1\n") + locks;
    const rcl::Plan plan = rcl::parse_plan(rcl::format_plan(rcl::parse_plan(text, "1")), "2");
    EXPECT_EQ(plan.guards(plan.locks[0]), top);
    EXPECT_FALSE(plan.guards(plan.locks[1]));
    EXPECT_TRUE(plan.guards(plan.locks[2]));
    EXPECT_FALSE(plan.guards(plan.locks[3]));
  }
}

TEST(PlanSource, SurvivesBeingWrittenAndRead) {
  const rcl::Plan::Lock lock{.id = 2,
                             .function_line = 7,
                             .callers = {"main+3", "a\"b"},
                             .block_offset = 40,
                             .block_size = 80,
                             .by_source = false};
  const std::string text = rcl::format_plan({.locks = {lock}, .modules = {{"/opt/a b", "c0ffee"}}});
  const rcl::Plan read = rcl::parse_plan(text, "plan.toml");
  EXPECT_EQ(read.locks.at(0).callers, lock.callers);
  EXPECT_EQ(rcl::format_plan(read), text);
  for (const char* bad : {"block = [80, 80]", "block = [8]", "callers = [1]",
                          "[[module]]\npath = \"a\"\nbuild_id = \"xy\""}) {
    const std::string entry = "version = 1\n[[lock]]\nname = \"a\"\nalgorithm = \"mcs\"\n";
    EXPECT_THAT(error_of([&] { rcl::parse_plan(entry + bad, "plan.toml"); }),
                ::testing::HasSubstr("must be"))
        << bad;
  }
}

TEST(Plan, VersionOneStaysReadable) {
  const rcl::Plan plan = rcl::read_plan(fixture("plan-v1.toml"));
  ASSERT_EQ(plan.servers.size(), 2);
  EXPECT_EQ(plan.servers[0].cpu, std::nullopt);
  EXPECT_EQ(plan.servers[1].id, 4);
  EXPECT_EQ(plan.servers[1].cpu, 3);
  ASSERT_EQ(plan.locks.size(), 2);
  EXPECT_EQ(plan.locks[0].id, 0x9f2c41d07be3a655);
  EXPECT_EQ(plan.locks[0].name, "cache_lock");
  EXPECT_EQ(plan.locks[0].algorithm, Algorithm::kRcl);
  EXPECT_EQ(plan.locks[0].server, 4);
  EXPECT_EQ(plan.locks[1].algorithm, Algorithm::kMcscr);
}

TEST(Plan, WhatIsWrittenIsWhatWasRead) {
  const std::string text = contents(fixture("plan-v1.toml"));
  EXPECT_EQ(rewritten(text), text.substr(text.find("version =")));
}

TEST(Plan, RclEntryWithoutAnyServerImpliesServerZero) {
  const rcl::Plan plan = parse(kLock);
  ASSERT_EQ(plan.servers.size(), 1);
  EXPECT_EQ(plan.servers[0].id, 0);
  EXPECT_EQ(plan.servers[0].cpu, std::nullopt);
  EXPECT_TRUE(parse("[[lock]]\nid = '00000000000000ab'\nalgorithm = 'mcscr'").servers.empty());
}

TEST(Plan, RclEntryWithoutAServerGoesToTheFirstDeclared) {
  const rcl::Plan plan = parse(std::string(kLock) + "[[server]]\nid = 7\n[[server]]\nid = 0\n");
  EXPECT_EQ(plan.servers.size(), 2);
  EXPECT_EQ(plan.locks.at(0).server, 7);
}

TEST(Plan, SpreadingRealTimeAndRebalancingSurviveRewriting) {
  const std::string text =
      "version = 1\nrebalance = false\n\n[[server]]\nid = 2\ncpu = 1\nrealtime = true\n\n"
      "[[server]]\nid = 5\ncpu = 1\n\n" +
      std::string(kLock) + "servers = [5, 2, 5]\n";
  const rcl::Plan plan = rcl::parse_plan(text, "p.toml");
  EXPECT_FALSE(plan.rebalance);
  EXPECT_TRUE(plan.servers.at(0).realtime);
  EXPECT_FALSE(plan.servers.at(1).realtime);
  EXPECT_EQ(plan.locks.at(0).servers, (std::vector{5, 2, 5}));
  EXPECT_EQ(plan.locks.at(0).server, 5);
  EXPECT_EQ(rcl::format_plan(plan), text);
  EXPECT_TRUE(parse(kLock).rebalance);
}

TEST(Plan, PlaceInTheSourceIsKeptWholeOrNotAtAll) {
  const std::string file = "/src/" + std::string(200, 'd') + "/a \"b\".c";
  rcl::Plan plan{.locks = {{.id = 1, .function = "ns::make", .file = file, .line = 41}}};
  const rcl::Plan::Lock read = rcl::parse_plan(rcl::format_plan(plan), "p.toml").locks.at(0);
  EXPECT_EQ(read.function, "ns::make");
  EXPECT_EQ(read.file, file);
  EXPECT_EQ(read.line, 41);
  plan.locks[0].function = std::string(5000, 'f');
  EXPECT_EQ(rcl::parse_plan(rcl::format_plan(plan), "p.toml").locks.at(0).function, "");
  EXPECT_THAT(error_of([] { parse(std::string(kLock) + "line = 0\n"); }), HasSubstr("from 1 to"));
}

TEST(Plan, IsReadAsEditorsSaveIt) {
  const std::string expected = rewritten(std::string("version = 1\n") + kLock + "name = 'é😀'");
  EXPECT_EQ(rewritten("\xef\xbb\xbfversion = 1\r\n[[server]]\rid = 0\rcpu = 'AUTO'\r[[lock]]\r\n"
                      "id = '00000000000000AB'\r\nalgorithm = 'RCL'\r\nname = 'é😀'"),
            expected);
  const std::u16string_view utf16 =
      u"\ufeffversion=1\r\nlock=[{id='00000000000000ab',algorithm='rcl',name='é😀'}]";
  const std::u32string_view utf32 =
      U"\ufeffversion=1\r\nlock=[{id='00000000000000ab',algorithm='rcl',name='é😀'}]";
  for (const bool big_endian : {false, true}) {
    EXPECT_EQ(rewritten(encoded(utf16, big_endian)), expected);
    EXPECT_EQ(rewritten(encoded(utf16.substr(1), big_endian)), expected);
    EXPECT_EQ(rewritten(encoded(utf32, big_endian)), expected);
  }
  EXPECT_THAT(error_of([&] { rewritten(encoded(utf16, false) + "x"); }),
              StartsWith("p.toml:2: this is not valid UTF-16"));
}

TEST(Plan, MistakeIsRefusedWithItsLine) {
  struct Mistake {
    std::string entries;
    int line;
    const char* problem;
  };
  const std::string lock = kLock;
  const std::string mcs =
      "[[lock]]\nid = '00000000000000ab'\nalgorithm = 'mcs'\n[lock.parameters]\n";
  const std::vector<Mistake> mistakes = {
      {"\n[[lock]\n", 3, "not valid TOML"},
      {"[[[lock]]]\n", 2, "not valid TOML"},
      {"\n\n# caf\xe9\n", 4, "not UTF-8"},
      {"locks = []\n", 2, "unknown key `locks`"},
      {lock + "sever = 0\n", 5, "unknown key `sever`"},
      {lock + lock, 6, "duplicate lock 00000000000000ab: it is already on line 3"},
      {"[[server]]\nid = 1\n[[server]]\nid = 1\n", 5, "duplicate server 1"},
      {lock + "server = 2\n", 5, "server 2 is not declared"},
      {lock + "servers = [0, 2]\n[[server]]\nid = 0\n", 5, "server 2 is not declared"},
      {lock + "servers = []\n", 5, "list in brackets of 1 to 64"},
      {lock + "servers = 1\n", 5, "list in brackets"},
      {lock + "servers = [0, '1']\n", 5, "whole numbers"},
      {lock + "server = 0\nservers = [0]\n", 6, "not both"},
      {"rebalance = 'no'\n", 2, "true or false"},
      {"[[server]]\nid = 0\nrealtime = 1\n", 4, "true or false"},
      {lock + "server = '0'\n", 5, "whole number"},
      {"[[lock]]\nid = 'abc'\nalgorithm = 'rcl'\n", 3, "not a lock id"},
      {"[[lock]]\nid = 1234\nalgorithm = 'rcl'\n", 3, "in quotes"},
      {"\n[[lock]]\nid = '00000000000000ab'\n", 3, "`algorithm` is missing"},
      {"[[lock]]\nid = '00000000000000ab'\nalgorithm = 'fast'\n", 4, "posix, spin, backoff"},
      {lock + "parameters = { wait = 'spin' }\n", 5, "rcl has no parameter \"wait\""},
      {mcs + "\nbatch = 3\n", 7, "Its parameters are wait, spin_ticks,"},
      {mcs + "wait = 'sleep'\n", 6, "Its values are spin, yield, park"},
      {mcs + "wait = 'spin'\nWAIT = 'park'\n", 6, "given twice"},
      {mcs + "spin_ticks = -1\n", 6, "from 0 to"},
      {lock + "parameters = 3\n", 5, "must be a table"},
      {"semaphore_order = 'random'\n", 2, "Its values are fifo, lifo"},
      {"[lock]\nid = '00000000000000ab'\n", 2, "[[lock]]"},
      {"[[server]]\nid = 0\ncpu = -1\n", 4, "from 0 to"},
      {"[[server]]\nid = 0\ncpu = 'any'\n", 4, "\"auto\""}};
  for (const Mistake& mistake : mistakes) {
    EXPECT_THAT(error_of([&] { parse(mistake.entries); }),
                AllOf(StartsWith("p.toml:" + std::to_string(mistake.line) + ": "),
                      HasSubstr(mistake.problem)));
  }
}

TEST(Plan, ParametersSurviveBeingWrittenAndRead) {
  const rcl::Plan plan = rcl::parse_plan(
      rewritten("version = 1\nsemaphore_order = 'LIFO'\n[[lock]]\nid = '00000000000000ab'\n"
                "algorithm = 'MCSCR'\nparameters = { Wait = 'Yield', grace_ticks = 0 }\n"),
      "p.toml");
  EXPECT_EQ(plan.semaphore_order, rcl::WakeOrder::kLifo);
  EXPECT_EQ(rcl::format_choice({plan.locks.at(0).algorithm, plan.locks.at(0).parameters}),
            "mcscr:wait=yield:grace_ticks=0");
}

TEST(AlgorithmChoice, LeavesOtherParametersAtTheirDefaults) {
  const rcl::AlgorithmChoice choice = rcl::parse_choice("Loiter:patience_ticks=7");
  EXPECT_EQ(choice.algorithm, Algorithm::kLoiter);
  EXPECT_EQ(choice.parameters[rcl::Parameter::kPatienceTicks], 7);
  EXPECT_EQ(choice.parameters[rcl::Parameter::kFairnessPeriod], 1000);
}

TEST(AlgorithmChoice, MistakeIsRefusedWithWhatIsValid) {
  for (const auto& [text, problem] : std::vector<std::pair<std::string, std::string>>{
           {"", "The algorithms are posix, "},
           {"mcs::wait=spin", "Its parameters are wait, "},
           {"mcs:wait", "Its values are spin, "},
           {"mcs:wait=spin:wait=park", "given twice"},
           {"mcs:spin_ticks=1e3", "whole number"},
           {"mcs:spin_ticks=99999999999", "whole number"},
           {"oyama:batch=0", "from 1 to"}}) {
    EXPECT_THAT(error_of([&text = text] { rcl::parse_choice(text); }), HasSubstr(problem));
  }
}

TEST(Plan, VersionIsCheckedBeforeAnyKey) {
  EXPECT_THAT(error_of([] { rewritten(kLock); }), StartsWith("p.toml:1: `version` is missing"));
  EXPECT_THAT(error_of([] { rewritten("future = 1\nversion = 2"); }),
              StartsWith("p.toml:2: version 2 is newer"));
}

TEST(Plan, SizeAndNestingHaveLimits) {
  std::string locks;
  for (std::size_t id = 0; id < rcl::kMaxPlanLocks; ++id) {
    locks += "[[lock]]\nalgorithm = 'rcl'\nid = '" + format_id(id + 256) + "'\n";
  }
  EXPECT_EQ(parse(locks).locks.size(), rcl::kMaxPlanLocks);
  EXPECT_THAT(error_of([&] { parse(locks + kLock); }), HasSubstr("4096 [[lock]] entries at most"));
  std::string spread = "[[server]]\nid = 0\n";
  for (std::size_t id = 0; id <= rcl::kMaxListedServers / 2; ++id) {
    spread += "[[lock]]\nalgorithm = 'rcl'\nservers = [0, 0]\nid = '" + format_id(id) + "'\n";
  }
  EXPECT_THAT(error_of([&] { parse(spread); }), HasSubstr("4096 numbers in all"));
  EXPECT_THAT(error_of([] { parse(std::string(5 << 20, '\n')); }), HasSubstr("limit of 4 MiB"));
  EXPECT_THAT(error_of([] { parse("a = " + std::string(100'000, '[')); }), HasSubstr("nested"));
  std::string dotted;
  for (int i = 0; i < 500'000; ++i) dotted += "a.";
  EXPECT_THAT(error_of([&] { parse(dotted + "a = 1"); }), HasSubstr("nest too deeply"));
}

TEST(Plan, CommentsAndNamesStayText) {
  const std::string hostile = "\"\\\x1b[2J\xff\r\n" + std::string(kLock) + std::string(900, '.');
  const std::string text =
      rcl::format_plan({.comment = hostile,
                        .servers = {{0, {}, hostile}},
                        .locks = {{1, Algorithm::kMcscr, 0, hostile, hostile}}});
  const rcl::Plan plan = rcl::parse_plan(text, "p.toml");
  ASSERT_EQ(plan.locks.size(), 1);
  EXPECT_THAT(plan.locks[0].name, StartsWith("\"\\\\x1b[2J\\xff"));
  EXPECT_EQ(text.find_first_of("\x1b\r\xff"), std::string::npos);
}

}  // namespace
}  // namespace rclprof::testing

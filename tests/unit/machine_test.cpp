#include "thresholds/machine.hpp"

#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::StartsWith;

TEST(Machines, BuiltInOnesHaveThePublishedThresholds) {
  using Row = std::tuple<std::string, int, double, double>;
  std::vector<Row> rows;
  for (const Machine& machine : builtin_machines()) {
    rows.emplace_back(machine.name, machine.threads, machine.lower_percent, machine.upper_percent);
    EXPECT_NE(machine.source, "");
    EXPECT_TRUE(find_machine(machine.name) == machine);
  }
  EXPECT_EQ(rows, (std::vector<Row>{{"magnycours", 48, 15, 60},
                                    {"magnycours-atc12", 48, 20, 70},
                                    {"magnycours-half", 22, 45, 55},
                                    {"niagara2", 128, 15, 85},
                                    {"niagara2-half", 62, 45, 75}}));
}

TEST(Machines, TableShowsThresholdsAndSources) {
  EXPECT_THAT(format_machines(builtin_machines()),
              ContainsRegex("niagara2-half +62 +45% +75% +40 +15% +RCL thesis"));
}

TEST(Machines, NameIsFoundInAnyCase) { EXPECT_EQ(find_machine("Niagara2").threads, 128); }

TEST(Machines, UnknownNameListsTheKnownOnes) {
  EXPECT_THAT(error_of([] { find_machine("cray"); }),
              AllOf(HasSubstr("unknown machine \"cray\""), HasSubstr("niagara2-half")));
}

TEST(Machines, VersionOneStaysReadable) {
  const Machine expected{"desk",
                         "A made-up workstation",
                         "invented for tests",
                         4,
                         22.5,
                         80,
                         Machine::Locality{{{30, 12}}, "also invented"}};
  EXPECT_TRUE(find_machine(fixture("machine-v1.toml")) == expected);
}

TEST(Machines, CalibratedVersionOneStaysReadable) {
  const Machine machine = find_machine(fixture("machine-v1-calibrated.toml"));
  const Machine expected{
      "laptop",
      "A made-up laptop, on which RCL wins through locality alone",
      "invented for tests",
      4,
      kNever,
      kNever,
      Machine::Locality{{{30, 70}, {100, 40.5}}},
      rcl::Algorithm::kMcscr,
      "Package:1 L3Cache:1 Core:2 PU:2(indexes=0,2,1,3)",
      Machine::Calibration{"2024-05-01T12:00:00Z", "build-7", "Made-up \"Turbo\" CPU",
                           "Linux 6.1, glibc 2.36", 5, false, true, Machine::Spread{92.5, kNever},
                           Machine::Spread{kNever, kNever}, Machine::Spread{24, 37}},
      Machine::Costs{14, 210, 260, 420, 150, {{"core", 2, 12.5, 2100}, {"cache", 4, 80, 3300}}},
      Machine::Sanl{17, kNever, 200},
      {{"posix", 5, {{50, 149, 140, 171.5, 81}, {5000, 410, 402, 433, 7.5}}},
       {"rcl", 5, {{50, 338, 330, 352}, {5000, 450, 441, 470}}}}};
  EXPECT_TRUE(machine == expected) << format_machine(machine);
  EXPECT_THAT(format_machines({}, machine),
              ContainsRegex("laptop +4 +never +never +30 +70%.*\n +100 +40.5%"));
}

TEST(Machines, FormattedFileReadsBackTheSame) {
  std::vector<Machine> machines = builtin_machines();
  machines.push_back(find_machine(fixture("machine-v1-calibrated.toml")));
  machines.push_back({"a \\ \"b\" # 錠", "", "", 1, 100.0 / 3, kNever, Machine::Locality{}});
  for (const Machine& machine : machines) {
    EXPECT_TRUE(parse_machine(format_machine(machine), "m") == machine) << format_machine(machine);
  }
}

TEST(Machines, FileIsReadAsEditorsSaveIt) {
  std::string utf16 = "\xff\xfe";
  for (const char c :
       std::string("version = 1\r\nname = 'x'\r\nthreads = 2\r\nlower_percent = 9\r\n"
                   "upper_percent = 'NEVER'\r\nreplacement = 'MCSCR'\r\n")) {
    utf16 += {c, '\0'};
  }
  EXPECT_TRUE(parse_machine(utf16, "m") == (Machine{"x", "", "", 2, 9, kNever}));
}

TEST(Machines, MistakeIsRefusedWithItsLine) {
  const std::string sound = "lower_percent = 10\nupper_percent = 50\n";
  const std::vector<std::pair<std::string, const char*>> mistakes = {
      {"lower_percent = 70\nupper_percent = 60\n", "m:4: the thresholds are out of order"},
      {"lower_percent = 10\nupper_percent = 101\n", "m:5: `upper_percent` must be a number"},
      {"lower_percent = nan\nupper_percent = 60\n", "m:4: `lower_percent` must be a number"},
      {"lower_percent = '10%'\nupper_percent = 60\n", "m:4: `lower_percent` must be a number"},
      {"lower_percent = true\nupper_percent = 60\n", "m:4: `lower_percent` must be a number"},
      {"lower_percent = 10\n", "m:1: `upper_percent` is missing"},
      {"lower_percent = 'never'\nupper_percent = 60\n", "m:4: the thresholds are out of order"},
      {sound + "replacement = 'rcl'\n", "m:6: `replacement` must be"},
      {sound + "replacement = 'oyama'\n", "m:6: `replacement` cannot be oyama"},
      {sound + "replacement = 'fast'\n", "m:6: unknown algorithm"},
      {sound + "topology = 'big'\n", "m:6: `topology` must"},
      {sound + "topology = 'package:999 core:999 pu:9'\n", "m:6: `topology` must"},
      {sound + "[locality]\nmisses_per_cs = 9\nfloor_percent = 5\n[[locality.step]]\n"
               "misses_per_cs = 20\nfloor_percent = 6\n",
       "m:10: the steps are out of order"},
      {sound + "[calibration]\nruns = 3\nlower_percent = {least = 'never', most = 4}\n",
       "m:8: `least` is above"},
      {sound + "[costs]\npair = 3\n", "m:7: unknown key `pair`"},
      {sound + "[[curve]]\nalgorithm = 'rcl'\nlines = 1\n[[curve]]\nalgorithm = 'RCL'\nlines = 1\n",
       "m:10: there is already"},
      {sound + "cores = 2\n", "m:6: unknown key `cores`"},
      {sound + "locality = 2\n", "m:6: `locality` must be a table"},
      {sound + "[locality]\nmisses_per_cs = 9\n", "m:6: `floor_percent` is missing"},
      {sound + "[locality]\nmisses_per_cs = 9\nfloor_percent = 51\n", "m:8: the thresholds are"}};
  for (const auto& mistake : mistakes) {
    const std::string text = "version = 1\nname = 'x'\nthreads = 2\n" + mistake.first;
    EXPECT_THAT(error_of([&] { parse_machine(text, "m"); }), StartsWith(mistake.second));
  }
}

}  // namespace
}  // namespace rclprof::testing

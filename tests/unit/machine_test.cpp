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
                         Machine::Locality{30, 12, "also invented"}};
  EXPECT_TRUE(find_machine(fixture("machine-v1.toml")) == expected);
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

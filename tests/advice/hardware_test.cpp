// Servers on machines that hwloc describes, and what rclprof makes of two CPUs that are one core.

#include "launcher/hardware.hpp"

#include <fmt/format.h>

#include "runtime/server/cpus.hpp"
#include "support/cpu_layout.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

struct Core {
  std::vector<int> cpus;
  bool fast = true;
};

/// As Intel numbers them: the fast cores' threads first. No synthetic form describes it.
const std::vector<Core> kHybrid = {{{0, 1}}, {{2, 3}}, {{4}, false}, {{5}, false}, {{6}, false}};

/// In hwloc's format, for CPUs under 32.
std::string xml_of(const std::vector<Core>& cores) {
  const auto sets = [](unsigned mask) {
    return fmt::format(
        R"(cpuset="{0:#x}" complete_cpuset="{0:#x}" nodeset="0x1" complete_nodeset="0x1")", mask);
  };
  std::string objects;
  unsigned of_kind[2] = {};
  for (const Core& core : cores) {
    std::string threads;
    unsigned mask = 0;
    for (const int cpu : core.cpus) {
      threads += fmt::format(R"(<object type="PU" os_index="{}" {}/>)", cpu, sets(1U << cpu));
      mask |= 1U << cpu;
    }
    objects += fmt::format(R"(<object type="Core" {}>{}</object>)", sets(mask), threads);
    of_kind[core.fast ? 1 : 0] |= mask;
  }
  return fmt::format(R"(<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE topology SYSTEM "hwloc2.dtd">
<topology version="2.0"><object type="Machine" {0} allowed_cpuset="{1:#x}" allowed_nodeset="0x1">
<object type="NUMANode" os_index="0" {0}/>{2}</object>
<cpukind cpuset="{3:#x}" forced_efficiency="0"/><cpukind cpuset="{4:#x}" forced_efficiency="1"/>
</topology>)",
                     sets(of_kind[0] | of_kind[1]), of_kind[0] | of_kind[1], objects, of_kind[0],
                     of_kind[1]);
}

cpu_set_t first_cpus(int count) {
  cpu_set_t cpus{};
  for (int cpu = 0; cpu < count; ++cpu) CPU_SET(cpu, &cpus);
  return cpus;
}

class Cores : public SystemTest {
 protected:
  static rcl::CpuLayout layout_with(const char* variable, const std::string& value) {
    setenv(variable, value.c_str(), 1);
    const rcl::CpuLayout layout = own_cpu_layout();
    unsetenv(variable);
    return layout;
  }

  /// The CPUs of the servers that run.
  std::vector<int> place(const std::vector<int>& wanted, int cpus, const rcl::CpuLayout& layout) {
    const rcl::Fitting fitting = rcl::fit_servers(wanted, first_cpus(cpus), layout);
    reserved_.clear();
    for (int cpu = 0; cpu < cpus; ++cpu) {
      if (CPU_ISSET(cpu, &fitting.reserved)) reserved_.push_back(cpu);
    }
    return {fitting.cpu, fitting.cpu + fitting.servers};
  }

  static std::vector<int> automatic(int servers) { return std::vector(servers, rcl::kAutoCpu); }

  /// For the commands, the first two CPUs are all there is.
  static Args on_two_cpus(const Args& argv) { return concat({"taskset", "-c", "0,1"}, argv); }
  static bool has_first_two() {
    const std::vector<int> cpus = allowed_cpus();
    return cpus.size() >= 2 && cpus[1] == 1;
  }

  std::vector<int> reserved_;
};

TEST_F(Cores, EachServerHasOneToItselfHoweverTheThreadsAreNumbered) {
  const auto adjacent = layout_with("HWLOC_SYNTHETIC", "core:4 pu:2");
  EXPECT_THAT(place(automatic(2), 8, adjacent), ElementsAre(7, 5));
  EXPECT_THAT(reserved_, ElementsAre(4, 5, 6, 7));
  const auto apart = layout_with("HWLOC_SYNTHETIC", "core:4 pu:2(indexes=0,4,1,5,2,6,3,7)");
  EXPECT_THAT(place(automatic(7), 8, apart), ElementsAre(7, 6, 5));
  EXPECT_THAT(reserved_, ElementsAre(1, 2, 3, 5, 6, 7));
  EXPECT_THAT(place({rcl::kAutoCpu, 3}, 8, apart), ElementsAre(3, 6));
}

TEST_F(Cores, TheOnlyOneIsSharedWithTheClients) {
  EXPECT_THAT(place(automatic(2), 4, layout_with("HWLOC_SYNTHETIC", "core:1 pu:4")),
              ElementsAre(3));
  EXPECT_THAT(reserved_, ElementsAre(3));
  EXPECT_THAT(place(automatic(1), 1, {}), IsEmpty());
}

TEST_F(Cores, FastOnesServeFirstOnAHybridChipByHwlocAndByTheKernelsFiles) {
  EXPECT_THAT(
      place(automatic(3), 7, layout_with("HWLOC_XMLFILE", dir_.write("a.xml", xml_of(kHybrid)))),
      ElementsAre(3, 1, 6));
  for (const std::string maker : {"intel", "arm"}) {
    for (const Core& core : kHybrid) {
      for (const int cpu : core.cpus) {
        const std::string own = fmt::format("{}/system/cpu/cpu{}/", maker, cpu);
        std::filesystem::create_directories(dir_.path() / own / "topology");
        dir_.write(own + "topology/thread_siblings_list",
                   fmt::format("{}\n", fmt::join(core.cpus, "-")));
        if (maker == "arm") dir_.write(own + "cpu_capacity", core.fast ? "1024\n" : "446\n");
      }
    }
    std::filesystem::create_directories(dir_.path() / "intel/cpu_atom");
    dir_.write("intel/cpu_atom/cpus", "4-6\n");
    EXPECT_THAT(place(automatic(3), 7, read_cpu_layout(first_cpus(7), dir_.path() / maker)),
                ElementsAre(3, 1, 6))
        << maker;
  }
}

TEST_F(Cores, ApplyDelegatesToTheFastOneAndDoctorNamesIt) {
  if (!has_first_two()) GTEST_SKIP() << "needs CPUs 0 and 1";
  env_["HWLOC_XMLFILE"] = dir_.write("a.xml", xml_of({{{0}}, {{1}, false}}));
  const Outcome outcome = bare(on_two_cpus({rclprof_, "apply", "--stats", "stats.json", "--all",
                                            "rcl", "--", program("workloads"), "warm"}));
  ASSERT_EQ(outcome.status, 0) << outcome;
  const Json server = parse_json(dir_.read("stats.json")).at("servers").at(0);
  EXPECT_EQ(server.at("cpu"), 0);
  EXPECT_GT(number(server.at("sections")), 0);
  EXPECT_THAT(bare(on_two_cpus({rclprof_, "doctor"})).out, HasSubstr("takes CPU 0"));
}

TEST_F(Cores, AMoveToASiblingIsNoChangeOfCoreAndCostsNoMiss) {
  if (!has_first_two()) GTEST_SKIP() << "needs CPUs 0 and 1";
  const auto lock_on = [&](const char* machine) {
    env_["HWLOC_SYNTHETIC"] = machine;
    EXPECT_EQ(bare(on_two_cpus({rclprof_, "run", "--misses", "timing", "--", program("cache_lines"),
                                "shared", "16"}))
                  .status,
              0);
    return report().at("locks").at(0);
  };
  EXPECT_GT(number(lock_on("core:2 pu:1").at("cpu_changes")), 0);
  const Json lock = lock_on("core:1 pu:2");
  EXPECT_GT(number(lock.at("thread_changes")), 0);
  EXPECT_EQ(lock.at("cpu_changes"), 0);
  EXPECT_TRUE(lock.at("misses_per_cs").is_null());
  EXPECT_THAT(words_of({"report"}), HasSubstr("2 CPUs on 1 core"));
}

}  // namespace
}  // namespace rclprof::test

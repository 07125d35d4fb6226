#include "analyzer/advice/placement.hpp"

#include "analyzer/advice/plan_builder.hpp"
#include "analyzer/advice/topology.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using Servers = std::vector<std::vector<int>>;

Servers place(const std::vector<Demand>& demands, int cpus,
              const std::vector<std::pair<std::size_t, std::size_t>>& nested = {}) {
  return place_on_servers(demands, nested, cpus, cpus).servers_of;
}

TEST(Placement, ServerMustPayForItsCpu) {
  EXPECT_EQ(place({{0.004}, {0.005}, {0.003}}, 48), (Servers{{0}, {0}, {0}}));
  EXPECT_EQ(place({{0.04}, {0.05}, {0.003}}, 48), (Servers{{1}, {0}, {1}}));
  EXPECT_EQ(place({{0.04}, {0.05}, {0.003}}, 4), (Servers{{0}, {0}, {0}}));
  EXPECT_EQ(place({{9}, {9}}, 1), (Servers{{0}, {0}}));
}

TEST(Placement, NestedLocksStayTogether) {
  EXPECT_EQ(place({{0.1}, {0.1}, {0.1, 8}}, 48, {{2, 0}}), (Servers{{0}, {1}, {0}}));
}

TEST(Placement, InstancesSpreadOnlyWhereThatPays) {
  EXPECT_EQ(place({{0.2, 3}}, 48), (Servers{{0, 1, 2}}));
  EXPECT_EQ(place({{0.005, 3}}, 48), (Servers{{0}}));
}

/// A row of figure 5.12a. `total_load` is that of all the locks, in servers, if it is given.
std::size_t servers_for(int cpus, std::vector<double> rates, std::optional<double> total_load) {
  // Empty scans are not counted, so the least rate is an idle server's. The rest is the share of
  // the clients that are at the server.
  std::sort(rates.rbegin(), rates.rend());
  const double clients = cpus - static_cast<double>(rates.size());
  double away = 1;
  double load = 0;
  std::vector<Demand> demands;
  for (const double rate : rates) {
    const double share = (rate - rates.back()) / 100;
    away -= share;
    demands.push_back({share / (1 + (clients - 1) * share)});
    load += clients * demands.back().work;
  }
  for (Demand& demand : demands) demand.work *= total_load.value_or(load) / load / away;
  const Placement placement = place_on_servers(demands, {}, cpus, cpus);
  EXPECT_NE(placement.servers_of[0], placement.servers_of[1]) << "the hottest two";
  return placement.busy.size();
}

TEST(Placement, UseRatesOfTheThesisGiveFewServersWithTheHottestApart) {
  // Order Status, then Stock Level. The ratio is of throughputs with 11 servers and 1
  // (figure 5.13).
  const std::vector<std::tuple<int, std::vector<double>, double>> rows = {
      {48, {1.4, 3.5, 1.4, 1.4, 1.5, 1.8, 1.6, 2.4, 2.6, 1.6, 1.6}, 21706.0 / 19357},
      {128, {0.7, 1.7, 0.7, 0.7, 0.7, 1.5, 0.9, 3.2, 2.7, 0.7, 0.7}, 22479.0 / 11100},
      {48, {1.4, 5.5, 1.5, 6.7, 1.5, 1.5, 1.5, 1.5, 1.6, 1.6, 1.6}, 2286.0 / 1905},
      {128, {0.7, 4.1, 0.7, 5.6, 0.7, 0.7, 0.7, 0.7, 0.7, 0.7, 0.7}, 939.0 / 844}};
  std::vector<std::size_t> plain;
  std::vector<std::size_t> scaled;
  for (const auto& [cpus, rates, ratio] : rows) {
    plain.push_back(servers_for(cpus, rates, std::nullopt));
    scaled.push_back(servers_for(cpus, rates, ratio));
  }
  EXPECT_THAT(plain, ElementsAre(2, 4, 3, 2));
  EXPECT_THAT(scaled, ElementsAre(2, 3, 2, 2));
}

TEST(Placement, ServersGetCoresOfTheirOwnNearTheirClients) {
  const Topology two = load_topology("package:2 l3:1 core:4 pu:2");
  EXPECT_THAT(server_cpus(two, 2, 4), ElementsAre(6, 4));
  EXPECT_THAT(server_cpus(two, 3, 12), ElementsAre(6, 14, 4));
  EXPECT_THAT(server_cpus(load_topology("core:2 pu:2(indexes=0,2,1,3)"), 2, 2), ElementsAre(1));
  EXPECT_THAT(server_cpus(load_topology("pu:1"), 1, 1), ElementsAre());
  EXPECT_EQ(load_topology(magnycours().topology).domains.size(), 8);
  EXPECT_EQ(load_topology(find_machine("niagara2").topology).cpus(), 128);
  EXPECT_THAT(error_of([] { load_topology("moon:2"); }), HasSubstr("does not understand"));
}

TEST(Placement, PlanNamesCpusOnlyForTheMachineDescribed) {
  Profile profile = sections(1, 40);
  profile.locks[0].instance_count = 2;
  const rcl::Plan plan =
      rcl::parse_plan(rcl::format_plan(build_plan(analyse(profile, magnycours(), 48))), "p");
  EXPECT_THAT(plan.locks.at(0).servers, ElementsAre(0, 1));
  EXPECT_EQ(plan.servers.at(0).cpu, 5);
  EXPECT_EQ(plan.servers.at(1).cpu, 11);
  for (const int cpus : {8, 48, 64}) {
    const Profile measured = sections(cpus, 90);
    EXPECT_EQ(analyse(measured, magnycours()).servers.at(0).cpu.has_value(), cpus == 48);
  }
}

}  // namespace
}  // namespace rclprof::testing

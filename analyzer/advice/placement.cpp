#include "analyzer/advice/placement.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "analyzer/model/queueing.hpp"
#include "runtime/algorithm.hpp"

namespace rclprof {
namespace {

/// The model is too rough to spend CPUs on a smaller gain than this.
constexpr double kTie = 1.1;

/// Demands that go to the same servers.
struct Group {
  std::vector<std::size_t> members;
  double work = 0;
  int parts = 1;
};

/// The heaviest first.
std::vector<Group> groups_of(const std::vector<Demand>& demands,
                             const std::vector<std::pair<std::size_t, std::size_t>>& nested) {
  std::vector<std::size_t> leaders(demands.size());
  std::iota(leaders.begin(), leaders.end(), 0);
  const auto leader = [&](std::size_t index) {
    while (leaders[index] != index) index = leaders[index] = leaders[leaders[index]];
    return index;
  };
  std::vector<bool> tied(demands.size());
  for (const auto& [outer, inner] : nested) {
    const std::size_t first = leader(outer);
    leaders[leader(inner)] = first;
    tied[outer] = tied[inner] = true;
  }
  std::vector<Group> groups(demands.size());
  for (std::size_t i = 0; i < demands.size(); ++i) {
    Group& group = groups[leader(i)];
    group.members.push_back(i);
    group.work += demands[i].work;
    group.parts = tied[i] ? 1 : std::max(demands[i].parts, 1);
  }
  std::erase_if(groups, [](const Group& group) { return group.members.empty(); });
  std::sort(groups.begin(), groups.end(), [](const Group& a, const Group& b) {
    return a.work != b.work ? a.work > b.work : a.members[0] < b.members[0];
  });
  return groups;
}

struct Trial {
  std::vector<std::vector<int>> servers_of;  // for each group
  std::vector<double> work;                  // for each server in use
  double rate = 0;
};

/// Gives each group to the idlest of `count` servers, or to several if it exceeds an even share.
Trial spread(const std::vector<Group>& groups, int count) {
  double total = 0;
  for (const Group& group : groups) total += group.work;
  Trial trial{.work = std::vector<double>(count)};
  int used = 0;
  for (const Group& group : groups) {
    const double shares = total > 0 ? std::ceil(count * (group.work / total)) : 1;
    const int parts = std::clamp(static_cast<int>(shares), 1, std::min(group.parts, count));
    std::vector<int>& chosen = trial.servers_of.emplace_back();
    while (std::ssize(chosen) < parts) {
      int idlest = -1;
      for (int server = 0; server < count; ++server) {
        if (std::ranges::find(chosen, server) != chosen.end()) continue;
        if (idlest < 0 || trial.work[server] < trial.work[idlest]) idlest = server;
      }
      chosen.push_back(idlest);
      trial.work[idlest] += group.work / parts;
      used = std::max(used, idlest + 1);
    }
    std::sort(chosen.begin(), chosen.end());
  }
  trial.work.resize(used);
  return trial;
}

}  // namespace

Placement place_on_servers(const std::vector<Demand>& demands,
                           const std::vector<std::pair<std::size_t, std::size_t>>& nested,
                           double threads, int cpus) {
  const std::vector<Group> groups = groups_of(demands, nested);
  std::vector<Trial> trials;
  double best = 0;
  for (int count = 1; count <= std::clamp<int>(cpus / 2, 1, rcl::kMaxServers); ++count) {
    Trial& trial = trials.emplace_back(spread(groups, count));
    const double left = cpus - static_cast<double>(trial.work.size());
    trial.rate = throughput(trial.work, std::max(std::min(threads, left), 1.0));
    best = std::max(best, trial.rate);
  }
  std::size_t fewest = 0;
  while (trials[fewest].rate * kTie < best) ++fewest;
  const Trial& chosen = trials[fewest];

  Placement placement{std::vector<std::vector<int>>(demands.size())};
  for (std::size_t i = 0; i < groups.size(); ++i) {
    for (const std::size_t member : groups[i].members) {
      placement.servers_of[member] = chosen.servers_of[i];
    }
  }
  for (const double work : chosen.work) placement.busy.push_back(std::min(work * chosen.rate, 1.0));
  return placement;
}

}  // namespace rclprof

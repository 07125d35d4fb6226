#include "analyzer/placement.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "runtime/algorithm.hpp"

namespace rclprof {
namespace {

/// The busy share beyond which requests for one lock queue behind those for another.
constexpr double kServerCapacity = 0.8;
/// Two locks with this much waiting each have requests pending together, and one server would
/// serialise them for nothing (RCL thesis, 5.3.5.1).
constexpr double kHeavyQueue = 0.5;

bool heavy(const Demand& demand) { return demand.queue >= kHeavyQueue; }

struct Server {
  double load = 0;
  int locks = 0;
  int heavy_locks = 0;

  bool overloaded() const { return heavy_locks > 1 || (locks > 1 && load > kServerCapacity); }
};

/// Gives each demand in `order` to the idlest of `count` servers. True if none is overloaded.
bool spread(const std::vector<Demand>& demands, const std::vector<std::size_t>& order,
            std::size_t count, std::vector<int>& placement) {
  std::vector<Server> servers(count);
  for (const std::size_t index : order) {
    const Demand& demand = demands[index];
    const auto idlest = std::ranges::min_element(servers, {}, [&](const Server& server) {
      return std::tuple(heavy(demand) ? server.heavy_locks : 0, server.load, server.locks);
    });
    idlest->load += demand.load;
    idlest->locks += 1;
    idlest->heavy_locks += heavy(demand) ? 1 : 0;
    placement[index] = static_cast<int>(idlest - servers.begin());
  }
  return std::ranges::none_of(servers, &Server::overloaded);
}

}  // namespace

std::vector<int> place_on_servers(const std::vector<Demand>& demands, int machine_threads) {
  std::vector<std::size_t> order(demands.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t i) {
    return std::tuple(!heavy(demands[i]), -demands[i].load, i);
  });
  const std::size_t most = std::clamp(machine_threads / 2, 1, static_cast<int>(rcl::kMaxServers));
  std::vector<int> placement(demands.size());
  std::size_t count = 1;
  while (!spread(demands, order, count, placement) && count < most) ++count;
  return placement;
}

}  // namespace rclprof

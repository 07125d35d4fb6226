#include "analyzer/model/queueing.hpp"

#include <algorithm>
#include <cmath>

namespace rclprof {
namespace {

template <class Cost>
double mean_over_distances(const Machine::Costs& costs, double threads, Cost cost) {
  threads = std::max(threads, 2.0);
  double sum = 0;
  double reached = 1;
  for (const Machine::Distance& distance : costs.distances) {
    // Threads beyond the machine's size count as the farthest.
    const double within =
        &distance == &costs.distances.back() ? threads : std::min<double>(threads, distance.cpus);
    sum += (within - reached) * cost(distance);
    reached = within;
  }
  return sum / (threads - 1);
}

}  // namespace

double Station::response() const {
  // The positive root of R = alone + crowd * R / (R + think), in the form that does not cancel.
  const double slack = think - alone - crowd;
  const double root = std::sqrt(slack * slack + 4 * alone * think);
  return slack > 0 ? 2 * alone * think / (slack + root) : (root - slack) / 2;
}

double throughput(std::span<const double> demands, double clients) {
  const double others = std::max(clients - 1, 0.0);
  double heaviest = 0;
  for (const double demand : demands) heaviest = std::max(heaviest, demand);
  return clients / root_above(others * heaviest, [&](double cycle) {
           double total = 1;
           for (const double demand : demands) {
             total += Station{0, demand, others * demand}.response_within(cycle);
           }
           return total - cycle;
         });
}

double mean_transfer_ns(const Machine::Costs& costs, double threads) {
  return mean_over_distances(costs, threads, [](const auto& at) { return at.transfer_ns; });
}

double mean_wake_ns(const Machine::Costs& costs, double threads) {
  return mean_over_distances(costs, threads, [](const auto& at) { return at.wake_ns.value_or(0); });
}

}  // namespace rclprof

#include "analyzer/measures/lock_order.hpp"

#include <algorithm>
#include <utility>

namespace rclprof {
namespace {

// A chain may be as long as the profile has locks, so no walk here recurses.
using Nodes = std::vector<std::size_t>;
using Graph = std::vector<Nodes>;
constexpr std::size_t kNone = SIZE_MAX;

/// Every node, in the order in which a depth-first search is done with it.
Nodes finishing_order(const Graph& graph) {
  Nodes order;
  std::vector<bool> seen(graph.size());
  std::vector<std::pair<std::size_t, std::size_t>> path;  // a node, and its next edge
  for (std::size_t root = 0; root < graph.size(); ++root) {
    if (!seen[root]) path.emplace_back(root, 0);
    while (!path.empty()) {
      const std::size_t node = path.back().first;
      const std::size_t edge = path.back().second++;
      seen[node] = true;
      if (edge == graph[node].size()) {
        order.push_back(node);
        path.pop_back();
      } else if (!seen[graph[node][edge]]) {
        path.emplace_back(graph[node][edge], 0);
      }
    }
  }
  return order;
}

/// For each node, one that stands for its strongly connected component (Kosaraju's algorithm).
Nodes components(const Graph& graph, const Graph& reversed) {
  Nodes component(graph.size(), kNone);
  for (Nodes roots = finishing_order(graph); !roots.empty(); roots.pop_back()) {
    for (Nodes pending = {roots.back()}; !pending.empty();) {
      const std::size_t node = pending.back();
      pending.pop_back();
      if (component[node] != kNone) continue;
      component[node] = roots.back();
      pending.insert(pending.end(), reversed[node].begin(), reversed[node].end());
    }
  }
  return component;
}

/// Searches breadth first within the component of `start`, whose `parent` entries must be unset.
Nodes shortest_cycle(const Graph& graph, const Nodes& component, std::size_t start, Nodes& parent) {
  Nodes queue = {start};
  for (std::size_t head = 0; head < queue.size(); ++head) {
    for (const std::size_t next : graph[queue[head]]) {
      if (next == start) {
        Nodes cycle;
        for (std::size_t node = queue[head]; node != kNone; node = parent[node]) {
          cycle.push_back(node);
        }
        return {cycle.rbegin(), cycle.rend()};
      }
      if (component[next] != component[start] || parent[next] != kNone) continue;
      parent[next] = queue[head];
      queue.push_back(next);
    }
  }
  return {};
}

}  // namespace

std::vector<Cycle> find_cycles(const std::vector<Nesting>& nestings) {
  std::vector<std::uint64_t> ids;
  for (const Nesting& nesting : nestings) ids.insert(ids.end(), {nesting.outer, nesting.inner});
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());

  Graph graph(ids.size());
  Graph reversed(ids.size());
  for (const Nesting& nesting : nestings) {
    if (nesting.blocking_count == 0 || nesting.outer == nesting.inner) continue;
    const std::size_t outer = std::ranges::lower_bound(ids, nesting.outer) - ids.begin();
    const std::size_t inner = std::ranges::lower_bound(ids, nesting.inner) - ids.begin();
    graph[outer].push_back(inner);
    reversed[inner].push_back(outer);
  }

  const Nodes component = components(graph, reversed);
  Nodes parent(ids.size(), kNone);
  std::vector<bool> searched(ids.size());
  std::vector<Cycle> cycles;
  for (std::size_t start = 0; start < ids.size(); ++start) {
    if (searched[component[start]]) continue;
    searched[component[start]] = true;
    const Nodes nodes = shortest_cycle(graph, component, start, parent);
    if (!nodes.empty()) cycles.emplace_back();
    for (const std::size_t node : nodes) cycles.back().push_back(ids[node]);
  }
  return cycles;
}

}  // namespace rclprof

#include "runtime/algorithms/parts/node.hpp"

#include <sys/mman.h>

namespace rcl::algorithms {

constinit std::atomic<Node*> node_chunks[(kNameMask + 1) / kNodesPerChunk]{};

namespace {

constinit std::atomic<std::uint32_t> last_name{kPlainToken};
/// The name of the top free node, under a count of changes that exposes a stale view.
constinit std::atomic<std::uint64_t> free_nodes{0};

std::uint64_t with_top(std::uint64_t stack, std::uint32_t name) {
  return (stack | kNameMask) + 1 + name;
}

bool map_chunk(std::atomic<Node*>& chunk) {
  constexpr std::size_t kBytes = kNodesPerChunk * sizeof(Node);
  const long pages =
      system_call(SYS_mmap, 0, kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages < 0) return false;
  if (Node* none = nullptr; !chunk.compare_exchange_strong(none, reinterpret_cast<Node*>(pages))) {
    system_call(SYS_munmap, pages, kBytes);
  }
  return true;
}

Node* make_node() {
  std::uint32_t last = last_name.load();
  do {
    if (last == kNameMask) return nullptr;
    std::atomic<Node*>& chunk = node_chunks[(last + 1) / kNodesPerChunk];
    if (chunk.load() == nullptr && !map_chunk(chunk)) return nullptr;
  } while (!last_name.compare_exchange_weak(last, last + 1));
  Node& node = node_named(last + 1);
  node.name = last + 1;
  return &node;
}

}  // namespace

Node* take_shared_node() {
  for (std::uint64_t stack = free_nodes.load(); (stack & kNameMask) != 0;) {
    Node& top = node_named(static_cast<std::uint32_t>(stack));
    const std::uint32_t below = top.next_free.load(std::memory_order_relaxed);
    if (free_nodes.compare_exchange_weak(stack, with_top(stack, below))) return &top;
  }
  return make_node();
}

std::uint32_t nodes_made() { return last_name.load() - kPlainToken; }

void give_back_shared(Node& node) {
  std::uint64_t stack = free_nodes.load();
  do {
    node.next_free.store(stack & kNameMask, std::memory_order_relaxed);
  } while (!free_nodes.compare_exchange_weak(stack, with_top(stack, node.name)));
}

}  // namespace rcl::algorithms

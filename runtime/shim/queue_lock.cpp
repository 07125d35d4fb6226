#include "runtime/shim/queue_lock.hpp"

#include <utility>

#include "common/real.hpp"

namespace rcl::shim {
namespace {

using mcscr::Node;

constexpr std::uint32_t kMaxNodes = 1 << 16;  // with more locks held and awaited, glibc's serve
constexpr std::uint32_t kMaxSparePerThread = 8;

constinit Node nodes[kMaxNodes]{};
// Guarded by kThreads. Spare nodes are linked through `older`.
std::uint32_t last_node = 0;
Node* spare_nodes = nullptr;

/// Half of the mutex's spare word, naming a node. The name includes the process's generation, so
/// a forked child does not believe in its parent's waiters.
class NodeName {
 public:
  NodeName(pthread_mutex_t* mutex, int half)
      : word_(reinterpret_cast<std::atomic<std::uint32_t>*>(&spare_word(mutex))[half]) {}

  Node* exchange(Node* node) { return decode(word_.exchange(encode(node))); }
  bool replace(Node* expected, Node* desired) {
    std::uint32_t seen = encode(expected);
    return word_.compare_exchange_strong(seen, encode(desired));
  }
  Node* load() const { return decode(word_.load(std::memory_order_relaxed)); }
  void store(Node* node) { word_.store(encode(node), std::memory_order_relaxed); }

 private:
  static std::uint32_t mark() {
    return (generation.value.load(std::memory_order_relaxed) + tag_salt) << 16;
  }
  static std::uint32_t encode(const Node* node) {
    return node == nullptr ? 0 : mark() | static_cast<std::uint32_t>(node - nodes);
  }
  static Node* decode(std::uint32_t name) {
    const std::uint32_t index = name ^ mark();
    return name != 0 && index < kMaxNodes ? &nodes[index] : nullptr;
  }

  std::atomic<std::uint32_t>& word_;
};

NodeName tail_of(pthread_mutex_t* mutex) { return {mutex, 0}; }
/// Guarded by the mutex. It is kept there since another thread may unlock a normal mutex.
NodeName owner_node_of(pthread_mutex_t* mutex) { return {mutex, 1}; }

Node* take_node(Client& client) {
  if (Node* node = client.spare_nodes) {
    client.spare_nodes = node->older;
    --client.spare_node_count;
    return node;
  }
  const Inside inside;
  const Guard guard(LockName::kThreads);
  if (spare_nodes != nullptr) return std::exchange(spare_nodes, spare_nodes->older);
  return last_node + 1 < kMaxNodes ? &nodes[++last_node] : nullptr;
}

void give_back(Client* client, Node* node) {
  if (client != nullptr && client->spare_node_count < kMaxSparePerThread) {
    node->older = std::exchange(client->spare_nodes, node);
    ++client->spare_node_count;
    return;
  }
  const Inside inside;
  const Guard guard(LockName::kThreads);
  node->older = std::exchange(spare_nodes, node);
}

bool checks_owner(const pthread_mutex_t* mutex) {
  const int type = kind_of(mutex) & mutex_kind::kType;
  return type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK;
}

}  // namespace

int lock_through_queue(Client& client, pthread_mutex_t* mutex) {
  const bool relocking = checks_owner(mutex) && owner_of(mutex) == client.tid;
  Node* node = relocking ? nullptr : take_node(client);
  if (node == nullptr) return real::pthread_mutex_lock(mutex);
  mcscr::acquire(tail_of(mutex), *node);
  // The last holder gives up the queue a moment before the mutex.
  for (int spins = 0; spins < 100 && futex_of(mutex) != 0; ++spins) relax_cpu();
  const int result = real::pthread_mutex_lock(mutex);  // which cannot fail here
  owner_node_of(mutex).store(node);
  return result;
}

Node* leave_queue(pthread_mutex_t* mutex) {
  Client* client = current_client();
  Node* node = owner_node_of(mutex).load();
  if (node == nullptr || !Tag(tag_word(mutex)).belongs_to(mutex)) return nullptr;
  if (checks_owner(mutex) && (owner_of(mutex) != (client != nullptr ? client->tid : kernel_tid()) ||
                              mutex->__data.__count > 1)) {
    return nullptr;
  }
  owner_node_of(mutex).store(nullptr);
  std::uint32_t fixed = 1;
  Node* successor =
      mcscr::choose_successor(tail_of(mutex), *node, client != nullptr ? client->random : fixed);
  give_back(client, node);
  return successor;
}

}  // namespace rcl::shim

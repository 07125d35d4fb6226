// Locks inside objects of every provenance. Each is taken a different number of times, by which
// tests recognise it. Nothing is contended, so no waiter's stack helps to name any.

#include <pthread.h>

#include <array>
#include <cstdlib>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <vector>

#define APART [[gnu::noinline]]

/// Knows nothing of the object around the lock.
template <class Mutex>
APART void take(Mutex& mutex, int times) {
  for (int done = 0; done < times; ++done) const std::lock_guard held(mutex);
}

APART void take(pthread_mutex_t& mutex, int times) {
  for (int done = 0; done < times; ++done) {
    pthread_mutex_lock(&mutex);
    pthread_mutex_unlock(&mutex);
  }
}

class Cache {
 public:
  APART void get(int times) { take(mu_, times); }

 private:
  [[maybe_unused]] long hits_ = 0;
  std::mutex mu_;
};

namespace atlas {
struct Map {
  int zoom = 0;
  std::shared_mutex theme_mutex;
};
}  // namespace atlas

// Two classes that nothing but their names tells apart.
struct Inbox {
  APART void post(int times) { take(in, times); }
  long size[3] = {};
  std::mutex in;
};
struct Outbox {
  APART void post(int times) { take(out, times); }
  long size[3] = {};
  std::mutex out;
};

class Gate {
 public:
  APART Gate() { pthread_mutex_init(&handle_, nullptr); }
  void lock() { pthread_mutex_lock(&handle_); }
  void unlock() { pthread_mutex_unlock(&handle_); }

 private:
  [[maybe_unused]] long entries_ = 0;
  pthread_mutex_t handle_;
};

struct Journal {
  long length = 0;
  Gate append_gate;
  Gate sync_gate;
};

struct Connection {
  int socket;
  pthread_mutex_t send_lock;
};

// Only its typedef names it, and it has a lookalike.
typedef struct {  // NOLINT(modernize-use-using)
  int port;
  pthread_mutex_t accept_lock;
} Listener;
Listener* listener;

struct Shard {
  std::mutex mutex;
  long items = 0;
};

struct Striped {
  char table[4096] = {};
  std::array<Shard, 8> shards;
};

struct alignas(64) Aligned {
  long count = 0;
  std::mutex mutex;
};

Shard shards[8];
std::mutex stripes[100];  // more than a plan lists one by one

// An array of locks for different purposes.
std::mutex purposes[4];
template <int kPurpose>
APART void serve() {
  for (int done = 0; done < 31 + kPurpose; ++done) const std::lock_guard held(purposes[kPurpose]);
}

APART void on_the_heap() {
  auto* plain = new Cache;
  plain->get(1);
  delete plain;
  std::make_unique<Cache>()->get(2);
  std::make_shared<Cache>()->get(3);
  take(std::make_shared<atlas::Map>()->theme_mutex, 4);
  take(*std::make_unique<std::mutex>(), 5);
}

APART void in_containers() {
  std::vector<Cache> vector(3);
  vector[2].get(6);
  std::map<int, Cache> map;
  map[1].get(7);
  std::deque<Cache> deque(2);
  deque[1].get(8);
}

APART void lookalikes() {
  (new Inbox)->post(9);
  (new Outbox)->post(10);
}

APART void initialised() {
  const auto journal = std::make_unique<Journal>();
  take(journal->append_gate, 11);
  take(journal->sync_gate, 12);
  auto* connection = static_cast<Connection*>(std::malloc(sizeof(Connection)));
  pthread_mutex_init(&connection->send_lock, nullptr);
  take(connection->send_lock, 13);
  std::free(connection);
  listener = static_cast<Listener*>(std::malloc(sizeof(Listener)));
  pthread_mutex_init(&listener->accept_lock, nullptr);
  take(listener->accept_lock, 18);
}

APART void on_the_stack() {
  Cache cache;
  Journal journal;
  Inbox inbox;
  cache.get(14);
  take(journal.sync_gate, 15);
  std::thread([&] { inbox.post(16); }).join();
}

APART void on_an_aligned_stack() {
  Aligned aligned;
  take(aligned.mutex, 17);
}

APART void arrays() {
  for (Shard& shard : shards) take(shard.mutex, 10);
  for (std::mutex& stripe : stripes) take(stripe, 2);
  Shard local[8];
  for (Shard& shard : local) take(shard.mutex, 11);
  const auto striped = std::make_unique<Striped>();
  for (Shard& shard : striped->shards) take(shard.mutex, 12);
  for (const auto purpose : {serve<0>, serve<1>, serve<2>, serve<3>}) purpose();
}

int main() {
  for (const auto part : {on_the_heap, in_containers, lookalikes, initialised, on_the_stack,
                          on_an_aligned_stack, arrays}) {
    part();
  }
}

// Built several times over: PADDED moves code, data and lines, and SWAPPED puts one global where
// another was. Each lock is taken a different number of times, which identifies it. With an
// argument, the program first uses twins of some of its locks, which a profile without one has not
// seen.

#include <pthread.h>

#include <array>
#include <memory>
#include <mutex>
#include <thread>

#ifdef PADDED
#line 100
#define PADDING() asm volatile(".skip 200, 0x90")
#else
#define PADDING()
#endif

#ifdef PADDED
char padding[4096] = {1};
#endif

#ifdef SWAPPED
std::mutex other_global;
std::mutex plain_global;
#else
std::mutex plain_global;
std::mutex other_global;
#endif
#ifdef __OPTIMIZE__
std::mutex grown;
#else
std::array<std::mutex, 2> grown;
#endif
pthread_mutex_t initialised_global;

struct Shard {
  long count;
  std::mutex mutex;
};
std::array<Shard, 3> shards;

struct Cache {
  std::mutex index;
  std::mutex data;
};

namespace {

void take(pthread_mutex_t* mutex, int times) {
  for (int i = 0; i < times; ++i) {
    pthread_mutex_lock(mutex);
    pthread_mutex_unlock(mutex);
  }
}
void take(std::mutex& mutex, int times) { take(mutex.native_handle(), times); }

[[gnu::noinline]] std::unique_ptr<Shard> make_shard() {
  PADDING();
  return std::make_unique<Shard>();
}

std::unique_ptr<Cache> make_cache() { return std::make_unique<Cache>(); }

[[gnu::noinline]] std::unique_ptr<pthread_mutex_t> make_initialised() {
  auto mutex = std::make_unique<pthread_mutex_t>();
  pthread_mutex_init(mutex.get(), nullptr);
  return mutex;
}

[[gnu::noinline]] void overloaded(int times) { take(std::make_unique<Shard>()->mutex, times); }
[[gnu::noinline]] void overloaded(long times) { take(std::make_unique<Cache>()->data, int(times)); }

[[gnu::noinline]] void use_own_cache(int index_times, int data_times) {
  const auto cache = std::make_unique<Cache>();
  take(cache->index, index_times);
  take(cache->data, data_times);
}

/// Makes its lock `depth` calls further in.
[[gnu::noinline]] void descend(int depth, int times) {  // NOLINT(misc-no-recursion)
  if (depth > 0) descend(depth - 1, times);
  if (depth == 0) take(std::make_unique<Shard>()->mutex, times);
  asm volatile("");  // no tail call
}

[[gnu::always_inline]] inline void use_initialised(int times) {
  take(make_initialised().get(), times);
}

[[gnu::noinline]] void use_index(int times) { take(std::make_unique<Cache>()->index, times); }

}  // namespace

int main(int argc, char** /*argv*/) {
  PADDING();
  const bool twins = argc > 1;
  if (twins) take(make_initialised().get(), 20);
  if (twins) use_initialised(21);
  use_own_cache(twins ? 22 : 0, 13);
  for (int depth = argc - 1; depth >= 0; --depth) descend(depth, 14 + 9 * depth);
  use_index(twins ? 24 : 0), use_index(15);
  take(*reinterpret_cast<std::mutex*>(&grown), 16);
  pthread_mutex_init(&initialised_global, nullptr);
  const auto first_shard = make_shard();
  const auto second_shard = make_shard();
  const auto cache = make_cache();
  const auto initialised = make_initialised();
  std::thread([&] {
    take(other_global, 1);
    take(plain_global, 2);
    take(&initialised_global, 3);
    take(shards[0].mutex, 4);
    take(shards[2].mutex, 5);
    take(first_shard->mutex, 6);
    take(second_shard->mutex, 7);
    take(cache->index, 8);
    take(cache->data, 9);
    take(initialised.get(), 10);
    if (twins) use_index(25);
    use_index(17);
    overloaded(11);
    overloaded(12L);
  }).join();
}

// librcl from C++: a blocking queue of move-only items.

#include <cstdio>
#include <queue>
#include <rcl/rcl.hpp>
#include <thread>

namespace {

rcl::Lock lock("queue");
rcl::Condition filled;
std::queue<std::unique_ptr<int>> items;

void push(std::unique_ptr<int> item) {
  lock.execute([&] { items.push(std::move(item)); });
  filled.notify_one();
}

std::unique_ptr<int> pop() {
  return lock.execute([] {
    filled.wait(lock, [] { return !items.empty(); });
    std::unique_ptr<int> item = std::move(items.front());
    items.pop();
    return item;
  });
}

}  // namespace

int main() {
  std::thread producer([] {
    for (int i = 1; i <= 100; ++i) push(std::make_unique<int>(i));
  });
  int sum = 0;
  for (int i = 0; i < 100; ++i) sum += *pop();
  producer.join();

  const rcl_lock_stats_t stats = lock.stats();
  std::printf("sum %d; %s delegated %lu sections\n", sum, stats.algorithm, stats.delegated);
}

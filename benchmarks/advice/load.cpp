// Plain pthread programs of several shapes, which share no code with the calibration's.
//
//   advice_load SHAPE THREADS SIZE THINK MILLISECONDS [LATER_THINK]
//
// Between sections a thread computes for THINK steps on average, or from halfway for LATER_THINK.
// It prints operations per second. The shape `bystanders` is `list` beside a thread that takes no
// lock, and prints the geometric mean of the two sides' speeds.

#include <fcntl.h>
#include <sched.h>
#include <sqlite3.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <queue>
#include <random>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

namespace {

using Random = std::uint64_t;
using Operation = std::function<void(int thread, Random)>;

struct alignas(64) Node {
  Node* next = nullptr;
  std::uint64_t total = 0;
};

struct alignas(128) Stripe {
  std::mutex lock;
  std::uint64_t total = 0;
};

Stripe shared;
Stripe stripes[64];

Random compute(Random state, std::uint64_t steps) {
  while (steps-- > 0) state = (state ^ state >> 29) * 0xbf58476d1ce4e5b9 + 1;
  return state;
}

template <class Section>
Operation locked(Section section) {
  return [section](int, Random random) {
    const std::lock_guard guard(shared.lock);
    section(random);
  };
}

Operation walk_list(std::size_t size) {
  static std::vector<Node> slots(16 * size);
  std::vector<Node*> order;
  order.reserve(slots.size());
  for (Node& slot : slots) order.push_back(&slot);
  std::shuffle(order.begin(), order.end(), std::minstd_rand());
  for (std::size_t i = 1; i < size; ++i) order[i - 1]->next = order[i];
  return locked([first = order[0]](Random) {
    for (Node* node = first; node != nullptr; node = node->next) ++node->total;
  });
}

/// Strings by key, of which the least recently used goes.
Operation use_cache(std::size_t size) {
  static std::list<std::pair<Random, std::string>> recent;
  static std::unordered_map<Random, decltype(recent)::iterator> places;
  return locked([size](Random random) {
    const Random key = random % (size + size / 4);
    if (const auto found = places.find(key); found != places.end())
      return recent.splice(recent.begin(), recent, found->second);
    places[key] = recent.emplace(recent.begin(), key, std::string(100, 'x'));
    if (recent.size() <= size) return;
    places.erase(recent.back().first);
    recent.pop_back();
  });
}

/// Each thread has a database to itself, but they all share the lock of SQLite's allocator.
Operation use_sqlite(std::size_t size) {
  return [size](int, Random random) {
    thread_local const std::unique_ptr<sqlite3, int (*)(sqlite3*)> database = [] {
      sqlite3* opened = nullptr;
      sqlite3_open(":memory:", &opened);
      sqlite3_exec(opened, "create table t(k integer primary key, v)", nullptr, nullptr, nullptr);
      return std::unique_ptr<sqlite3, int (*)(sqlite3*)>(opened, sqlite3_close);
    }();
    const std::string row = std::to_string(random % size) + ", " + std::to_string(random);
    const std::string sql = "replace into t values(" + row + ")";
    if (sqlite3_exec(database.get(), sql.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK)
      std::abort();
  };
}

Operation operation_of(const std::string& shape, std::size_t size) {
  if (shape == "list" || shape == "bystanders") return walk_list(size);
  if (shape == "cache") return use_cache(size);
  if (shape == "sqlite") return use_sqlite(size);
  if (shape == "array") {
    static std::vector<Node> lines(size);
    return locked([](Random) {
      for (Node& line : lines) ++line.total;
    });
  }
  if (shape == "map") {
    static std::map<Random, int> map;
    return locked([size](Random key) {
      map.emplace(key, 0);
      if (map.size() <= size) return;
      const auto victim = map.lower_bound(compute(key, 1));
      map.erase(victim != map.end() ? victim : map.begin());
    });
  }
  if (shape == "heap") {
    static std::priority_queue<Random> heap;
    return locked([size](Random key) {
      heap.push((heap.empty() ? UINT64_MAX : heap.top()) - key % 100'000);
      if (heap.size() > size) heap.pop();
    });
  }
  if (shape == "compute") return locked([size](Random r) { shared.total += compute(r, size); });
  if (shape == "log") {
    return locked([size, file = open("/dev/null", O_WRONLY)](Random random) {
      if (random % size == 0) shared.total += write(file, "entry\n", 6);
    });
  }
  if (shape != "striped" && shape != "private") return nullptr;
  return [size, own = shape == "private"](int thread, Random random) {
    Stripe& stripe = stripes[(own ? thread : random) % std::size(stripes)];
    const std::lock_guard guard(stripe.lock);
    stripe.total += compute(random, size);
  };
}

/// A run is too short to wait for the scheduler to spread the threads. They do not stay pinned.
void start_apart(int thread) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof(allowed), &allowed);
  cpu_set_t one{};
  for (int cpu = 0, rank = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed) && rank++ == thread % CPU_COUNT(&allowed)) CPU_SET(cpu, &one);
  }
  for (const cpu_set_t* set : {&one, &allowed}) sched_setaffinity(0, sizeof(*set), set);
}

}  // namespace

int main(int argc, char** argv) {
  const Operation operation =
      argc == 6 || argc == 7 ? operation_of(argv[1], std::stoul(argv[3])) : nullptr;
  if (!operation) {
    std::fputs("usage: advice_load SHAPE THREADS SIZE THINK MILLISECONDS [LATER_THINK]\n", stderr);
    return 2;
  }
  alignas(128) static std::atomic<std::uint64_t> pace = std::stoul(argv[4]);
  alignas(128) static std::atomic<bool> over = false;
  alignas(128) static std::atomic<long> operations = 0;
  alignas(128) static std::atomic<Random> sink = 0;
  const auto work = [&](int thread) {
    start_apart(thread);
    Random state = thread + 1;
    long done = 0;
    for (; !over.load(std::memory_order_relaxed); ++done) {
      const std::uint64_t think = pace.load(std::memory_order_relaxed);
      state = compute(state, 1 + think / 2 + (state >> 20) % (think + 1));
      operation(thread, state >> 8);
    }
    operations += done;
    sink += state;
  };
  std::optional<long> rounds_aside;
  const auto stand_by = [&] {
    Random state = 1;
    long done = 0;
    for (; !over.load(std::memory_order_relaxed); ++done) state = compute(state, 1000);
    rounds_aside = done;
    sink += state;
  };
  const auto started = std::chrono::steady_clock::now();
  {
    std::vector<std::jthread> threads(std::stoul(argv[2]));
    for (int i = 0; i < std::ssize(threads); ++i) threads[i] = std::jthread(work, i);
    if (std::string(argv[1]) == "bystanders") threads.emplace_back(stand_by);
    const std::chrono::microseconds half(500 * std::stol(argv[5]));
    std::this_thread::sleep_for(half);
    if (argc == 7) pace = std::stoul(argv[6]);
    std::this_thread::sleep_for(half);
    over = true;
  }
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - started;
  const auto done = static_cast<double>(operations);
  const double both = rounds_aside ? std::sqrt(done * static_cast<double>(*rounds_aside)) : done;
  std::printf("%.0f operations per second\n", both / took.count());
}

// librcl against the hardware's limit: a round trip beside a bare cache-line ping-pong, and the
// server's cost per request when many are pending. Then how it copes with stalls and crowds.
//
//   library_benchmark [ROUNDS]

#include <cstdio>
#include <cstdlib>
#include <functional>
#include <latch>
#include <rcl/rcl.hpp>

#include "benchmarks/ping_pong.hpp"
#include "runtime/library/server.hpp"

namespace {

using namespace rcl::benchmark;
using namespace rcl::library;

constexpr double kTarget = 1.25;
constexpr long kTrips = 20'000;

rcl::Lock lock("benchmark", "rcl");
struct alignas(2 * rcl::kCacheLine) {
  long value = 0;
} counter;

void* add_one(void*) {
  ++counter.value;
  return nullptr;
}

void* add_and_fetch(void* amount) {
  *static_cast<long*>(amount) = counter.value += *static_cast<long*>(amount) & 1;
  return nullptr;
}

/// Like the ping-pong, the median over several lines: each slot taken here moves the next client
/// to another one.
template <class Trip>
double round_trip_ns(Server& server, Trip trip) {
  constexpr int kLines = 8;
  std::vector<double> times;
  std::vector<std::uint32_t> taken;
  for (int line = 0; line < kLines; ++line) {
    std::thread([&] {
      trip();
      for (const std::uint32_t slot : taken) server.mailboxes.give_back(slot);
      times.push_back(time_each(kTrips / kLines, trip));
    }).join();
    taken.clear();
    for (int i = 0; i < 7 * (line + 1) && line + 1 < kLines; ++i) {
      taken.push_back(server.mailboxes.take_slot());
    }
  }
  return median(times);
}

/// One thread stands for many clients. It posts all their requests while a first section holds the
/// server back, so each line must come from this CPU's cache, and times the server's way through.
double pending_ns(Server& server, std::uint32_t pending) {
  static struct alignas(2 * rcl::kCacheLine) Gate { std::atomic<bool> reached, open; } gate;
  const rcl_section_t hold_back = [](void*) -> void* {
    gate.reached = true;
    while (!gate.open) rcl::relax_cpu();
    return nullptr;
  };
  std::atomic<Server*> route{&server};
  RemoteLock remote{rcl::address_of(&server), &server, &route};
  std::vector<std::uint32_t> slots(1 + pending);
  for (std::uint32_t& slot : slots) slot = server.mailboxes.take_slot();
  const auto post = [&](std::uint32_t slot, rcl_section_t section) {
    rcl::Request& request = server.mailboxes[slot];
    request.lock = &remote;
    call_of(request) = {.section = section, .kind = Call::kByCopy, .client_cpu = ~0U};
    request.post();
  };
  std::vector<double> times;
  for (int batch = 0; batch < 200; ++batch) {
    gate.reached = gate.open = false;
    post(slots[0], hold_back);
    server.rouse();
    while (!gate.reached) rcl::relax_cpu();
    for (std::uint32_t i = 1; i <= pending; ++i) post(slots[i], add_one);
    store_load_fence();
    const double took = time_each(1, [&] {
      gate.open = true;
      while (!server.mailboxes[slots.back()].answered()) rcl::relax_cpu();
    });
    times.push_back(took / pending);
    for (const std::uint32_t slot : slots) {
      while (!server.mailboxes[slot].answered()) rcl::relax_cpu();
    }
  }
  for (const std::uint32_t slot : slots) server.mailboxes.give_back(slot);
  return median(times);
}

/// How long a section waits when another lock's has just begun to `wait(released)` for it.
template <class Wait>
double stall_us(Wait wait) {
  rcl::Lock other("stalled", "rcl");
  std::vector<double> times;
  for (int trial = 0; trial < 51; ++trial) {
    rcl::FutexWord entered = 0;
    rcl::FutexWord released = 0;
    std::jthread waiter([&] {
      other.execute([&] {
        entered = 1;
        rcl::futex_wake(entered);
        while (released == 0) wait(released);
      });
    });
    while (entered == 0) rcl::futex_wait(entered, 0);
    times.push_back(time_each(1, [] { lock.execute([] {}); }) / 1000);
    released = 1;
    rcl::futex_wake(released);
  }
  return median(times);
}

/// The time per section when far more threads than CPUs each run the same number.
double crowd_ns(int clients) {
  constexpr long kEach = 10'000;
  std::latch arrived(clients);
  const double took = time_each(1, [&] {
    std::vector<std::jthread> threads(clients);
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        arrived.arrive_and_wait();
        for (long i = 0; i < kEach; ++i) lock.execute([] { ++counter.value; });
      });
    }
  });
  return took / static_cast<double>(clients * kEach);
}

struct Row {
  const char* name;
  bool has_target;
  std::function<double()> measure;
  std::vector<double> times, ratios;
};

}  // namespace

int main(int argc, char** argv) {
  const long rounds = argc > 1 ? std::strtol(argv[1], nullptr, 10) : 41;
  if (servers().empty() || rounds < 1) {
    std::fprintf(stderr, "usage: library_benchmark [ROUNDS], with at least two CPUs\n");
    return 2;
  }
  Server& server = server_at(0);
  const auto server_cpu = static_cast<int>(server.cpu);
  const cpu_set_t allowed = rcl::own_cpus();
  int client_cpu = 0;
  while (!CPU_ISSET(client_cpu, &allowed) || client_cpu == server_cpu) ++client_cpu;
  rcl::pin_self(client_cpu);

  rcl_lock_t* handle = lock.native_handle();
  long amount = 1;
  const auto plain = [handle] { rcl_execute(handle, add_one, nullptr); };
  const auto copied = [&] { rcl_execute_copy(handle, add_and_fetch, &amount, sizeof(amount)); };
  const auto lambda = [&] {
    amount = lock.execute([amount] { return counter.value += amount & 1; });
  };
  Row rows[] = {
      {"rcl_execute", true, [&] { return round_trip_ns(server, plain); }},
      {"rcl_execute_copy, 8 bytes", true, [&] { return round_trip_ns(server, copied); }},
      {"Lock::execute, with a result", true, [&] { return round_trip_ns(server, lambda); }},
      {"server, each of 48 pending", false, [&] { return pending_ns(server, 48); }},
      {"server, each of 512 pending", false, [&] { return pending_ns(server, 512); }},
  };

  // A virtual CPU may move between caches at any time, so each ratio is of neighbouring runs.
  std::vector<double> limits;
  std::vector<double> unpaused;
  for (long round = 0; round < rounds; ++round) {
    for (Row& row : rows) {
      while (server.mailboxes.activity() == rcl::Mailboxes::kAwake) nap(200'000);
      unpaused.push_back(polled_ping_pong_ns<false>(client_cpu, server_cpu, kTrips));
      limits.push_back(ping_pong_ns(client_cpu, server_cpu, kTrips));
      row.times.push_back(row.measure());
      row.ratios.push_back(row.times.back() / limits.back());
    }
  }

  const rcl_lock_stats_t stats = lock.stats();
  bool met = stats.delegated == stats.acquisitions;
  std::printf("%-30s %7.1f ns\n", "cache-line ping-pong", median(limits));
  std::printf("%-30s %7.1f ns\n", "  polling without a pause", median(unpaused));
  for (const Row& row : rows) {
    const double ratio = median(row.ratios);
    std::printf("%-30s %7.1f ns  %5.2fx", row.name, median(row.times), ratio);
    if (row.has_target) std::printf("  %s %.2fx", ratio <= kTarget ? "within" : "OVER", kTarget);
    std::printf("\n");
    met = met && (!row.has_target || ratio <= kTarget);
  }
  std::printf("%lu of %lu sections delegated; %lu takeovers\n", stats.delegated, stats.acquisitions,
              server.stats().takeovers);
  std::printf("%-30s %7.1f us\n", "stall behind a blocked section",
              stall_us([](rcl::FutexWord& released) { rcl::futex_wait(released, 0); }));
  std::printf("%-30s %7.1f us\n", "stall behind a spinning one",
              stall_us([](rcl::FutexWord&) { rcl::relax_cpu(); }));
  sched_setaffinity(0, sizeof(allowed), &allowed);
  std::printf("%-30s %7.1f ns\n", "384 clients, each section", crowd_ns(384));
  return met ? 0 : 1;
}

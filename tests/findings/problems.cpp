// One scenario for each kind of problem that a report must tell apart, and for what only looks like
// one. Those that hang never end by themselves.

#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <latch>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <thread>

#include "tests/programs/harness/scenario.hpp"
#include "tests/programs/harness/threads.hpp"

using namespace std::chrono_literals;
using harness::in_threads;
using std::this_thread::sleep_for;

std::mutex table_lock;
std::mutex other_lock;
std::shared_mutex theme_lock;
volatile long table;
std::atomic<int> loader_step;

template <class Step>
void repeat_for(std::chrono::milliseconds length, const Step& step) {
  const auto end = std::chrono::steady_clock::now() + length;
  while (std::chrono::steady_clock::now() < end) step();
}

void work_for(std::chrono::microseconds length) {
  for (const auto end = std::chrono::steady_clock::now() + length;
       std::chrono::steady_clock::now() < end;) {
  }
}

OWN_FRAME void rebuild() {
  const std::lock_guard held(table_lock);
  work_for(5ms);  // the slow part
}

OWN_FRAME void look_up() {
  const std::lock_guard held(table_lock);
  table = table + 1;
}

OWN_FRAME void flush_log() {
  const std::lock_guard held(table_lock);
  sleep_for(2ms);
}

OWN_FRAME long read_theme() {
  const std::shared_lock held(theme_lock);
  return table;
}

OWN_FRAME void draw() {
  const std::shared_lock held(theme_lock);
  sleep_for(3ms);
}

OWN_FRAME void set_theme() {
  const std::lock_guard held(theme_lock);
  table = 1;
}

OWN_FRAME void poll_for_table() {
  while (!table_lock.try_lock()) sleep_for(1ms);
  work_for(300us);
  table_lock.unlock();
}

OWN_FRAME void wait_for_work() {
  table_lock.lock();
  table_lock.unlock();
  work_for(10us);
}

OWN_FRAME void take_both(std::mutex& first, std::mutex& second, std::latch& both_hold_one) {
  const std::lock_guard outer(first);
  both_hold_one.arrive_and_wait();
  const std::lock_guard inner(second);
}

/// The plugin's constructor calls this, with the loader's lock held.
extern "C" OWN_FRAME void enrol_plugin() {
  loader_step = 2;
  look_up();
}

OWN_FRAME void load_codec() {
  const std::lock_guard held(table_lock);
  loader_step = 1;
  while (loader_step != 2) sleep_for(1ms);
  CHECK(dlopen("libm.so.6", RTLD_NOW) != nullptr);
}

namespace {

void spread(int index) {
  static const std::vector<int> cpus = harness::allowed_cpus();
  harness::pin_to(cpus[index % cpus.size()]);
}

void long_sections() {
  in_threads(2, [](int index) {
    repeat_for(400ms, [&] {
      index == 0 ? rebuild() : look_up();
      index == 0 ? sleep_for(3ms) : work_for(2us);
    });
  });
}

void hand_over() {
  in_threads(2, [](int index) {
    spread(index);
    repeat_for(400ms, [] {
      for (int i = 0; i < 1000; ++i) look_up();
    });
  });
}

void blocking() {
  in_threads(3, [](int) {
    repeat_for(400ms, [] {
      flush_log();
      sleep_for(500us);
    });
  });
}

void hot_shards() {
  struct alignas(128) Shard {
    std::mutex lock;
  };
  auto* shards = new Shard[4];
  in_threads(2, [&](int index) {
    spread(index);
    unsigned random = index + 1;
    repeat_for(400ms, [&] {
      random = random * 1103515245 + 12345;
      const std::lock_guard held(shards[random >> 16 & 3].lock);
      work_for(20us);
    });
  });
  delete[] shards;
}

void readers() {
  in_threads(2, [](int index) {
    spread(index);
    repeat_for(400ms, [] {
      for (int i = 0; i < 1000; ++i) read_theme();
    });
  });
}

void late_writer() {
  in_threads(7, [](int index) {
    sleep_for(index * 500us);
    if (index < 6) return repeat_for(600ms, draw);
    sleep_for(30ms);
    set_theme();
  });
}

void retries() {
  in_threads(4, [](int) { repeat_for(400ms, poll_for_table); });
}

/// A failed try costs nothing here: the thread does other work, and comes back when that is done.
void tries_in_passing() {
  in_threads(2, [](int) {
    repeat_for(300ms, [] {
      if (table_lock.try_lock()) {
        work_for(100us);
        table_lock.unlock();
      }
      work_for(50us);
    });
  });
}

void parks(bool for_good) {
  table_lock.lock();
  std::atomic<bool> done = false;
  std::thread helper([&] {
    while (!done) wait_for_work();
  });
  for (int round = 0; round < (for_good ? 0 : 3); ++round) {
    sleep_for(100ms);
    table_lock.unlock();
    sleep_for(2ms);
    table_lock.lock();
  }
  sleep_for(for_good ? 400ms : 1ms);
  if (for_good) _exit(0);
  done = true;
  table_lock.unlock();
  helper.join();
}

/// Like parking, but the waiter has work to do under the lock.
void one_long_hold() {
  table_lock.lock();
  std::thread helper(look_up);
  work_for(300ms);
  table_lock.unlock();
  helper.join();
}

void held_for_life() {
  in_threads(2, [](int index) {
    const std::lock_guard held(index == 0 ? table_lock : other_lock);
    work_for(100ms);
  });
}

void opposite_orders() {
  std::latch latch(2);
  in_threads(3, [&](int index) {
    if (index == 0) take_both(table_lock, other_lock, latch);
    if (index == 1) take_both(other_lock, table_lock, latch);
    latch.wait();
    look_up();
  });
}

void opposite_instances() {
  auto* accounts = new std::mutex[8];
  std::latch latch(2);
  in_threads(2, [&](int index) { take_both(accounts[index], accounts[1 - index], latch); });
  delete[] accounts;
}

void through_the_loader(const std::string& plugin) {
  std::thread other(load_codec);
  while (loader_step != 1) sleep_for(1ms);
  CHECK(dlopen(plugin.c_str(), RTLD_NOW) != nullptr);
  other.join();
}

}  // namespace

int main(int argc, char** argv) {
  static const std::string plugin = argc > 2 ? argv[2] : "";
  harness::run_scenario(argc, argv,
                        {{"long-sections", long_sections},
                         {"hand-over", hand_over},
                         {"blocking", blocking},
                         {"hot-shards", hot_shards},
                         {"readers", readers},
                         {"late-writer", late_writer},
                         {"retries", retries},
                         {"tries-in-passing", tries_in_passing},
                         {"parks", [] { parks(false); }},
                         {"parks-for-good", [] { parks(true); }},
                         {"one-long-hold", one_long_hold},
                         {"held-for-life", held_for_life},
                         {"opposite-orders", opposite_orders},
                         {"opposite-instances", opposite_instances},
                         {"through-the-loader", [] { through_the_loader(plugin); }},
                         {"locks-twice",
                          [] {
                            const std::lock_guard held(table_lock);
                            look_up();
                          }},
                         {"owner-exits",
                          [] {
                            std::thread([] { table_lock.lock(); }).join();
                            look_up();
                          }},
                         {"joins-its-waiter", [] {
                            const std::lock_guard held(table_lock);
                            std::thread(look_up).join();
                          }}});
}

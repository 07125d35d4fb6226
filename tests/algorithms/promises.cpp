// What an algorithm's Descriptor promises, and what its parameters ask for.

#include <algorithm>
#include <csignal>
#include <latch>
#include <set>

#include "runtime/algorithms/parts/topology.hpp"
#include "runtime/algorithms/parts/waiting.hpp"
#include "tests/algorithms/synthetic.hpp"
#include "tests/algorithms/threads.hpp"
#include "tests/algorithms/validator.hpp"

namespace validator {
namespace {

using rcl::Parameter;
using namespace rcl::algorithms;

constexpr std::uint32_t kNever = rcl::ParameterInfo::kMost;

thread_local int own_index = 0;

/// Thread 0 holds the lock while threads 1 to `count` - 1 start `body` in turn, and block in it.
void line_up(rcl::Lock& lock, int count, const std::function<void(int)>& body,
             const std::function<void(pthread_t last)>& before_release = {}) {
  std::atomic<bool> held = false;
  std::latch go(1);
  Threads threads;
  pthread_t last = threads.add_blocked([&] {
    lock.execute([&] {
      held = true;
      go.wait();
    });
  });
  wait_until([&] { return held.load(); });
  for (int index = 1; index < count; ++index) {
    last = threads.add_blocked([&, index] { body(own_index = index); });
  }
  if (before_release) before_release(last);
  go.count_down();
}

std::vector<int> order_of_admission(const Subject& subject, int count) {
  TestedLock lock(subject);
  std::vector<int> order = {0};
  line_up(lock, count, [&](int index) { lock.execute([&] { order.push_back(index); }); });
  return order;
}

void is_fifo(const Subject& subject) {
  // A small batch makes a combiner hand its job over on the way.
  const Subject tested = subject.with(Parameter::kBatch, 3);
  require(std::ranges::is_sorted(order_of_admission(tested, 10)), "a waiter was overtaken");
}

/// Two threads take turns until a third, which came first, is served. Neither releases the lock
/// before the other sleeps again. Returns the number of turns, which may not pass `most`.
int overtakings_of_a_waiter(const Subject& subject, int most) {
  TestedLock lock(subject.with(Parameter::kFairnessPeriod, 10));
  std::atomic<bool> served = false;
  std::atomic<int> waiting[2] = {};  // each one's thread id, while it waits
  std::atomic<int> tids[2] = {};
  int overtakings = 0;
  line_up(lock, 4, [&](int index) {
    if (index == 1) return lock.execute([&] { served = true; });
    const int own = index % 2;
    const int other = 1 - own;
    for (tids[own] = gettid(); !served;) {
      waiting[own] = gettid();
      lock.execute([&] {
        waiting[own] = 0;
        require(served || ++overtakings <= most, "a waiter starved");
        usleep(100);  // some locks give a waiter its turn by the clock
        wait_until([&] { return served || tids[other] == gettid() || is_asleep(waiting[other]); });
      });
    }
  });
  return overtakings;
}

/// A thread that sleeps is almost always in the lock's queue. When it is not, even a lock that
/// starves serves the old waiter, so one waiter served proves nothing.
void starves_nobody(const Subject& subject) {
  constexpr int kWaiters = 10;
  int allowed = 1500;  // a fairness period of 10 needs about 100
  for (int waiter = 0; waiter < kWaiters; ++waiter) {
    allowed -= overtakings_of_a_waiter(subject, allowed);
  }
}

/// The mean number of threads in each 100 sections, with 16 threads keeping the lock saturated.
double working_set(const Subject& subject) {
  constexpr int kThreads = 16;
  constexpr std::size_t kWindow = 100;
  constexpr std::size_t kWindows = 10;
  TestedLock lock(subject);
  std::vector<int> history;
  std::atomic<int> at_lock = 0;
  line_up(lock, kThreads + 1, [&](int index) {
    const auto section = [&] {
      if (history.size() == kWindow * kWindows) return false;
      history.push_back(index);
      spin_for(2000);
      wait_until([&] { return at_lock >= kThreads - 2; });
      --at_lock;
      return true;
    };
    do {
      ++at_lock;
    } while (lock.execute(section));
  });
  std::size_t sum = 0;
  for (auto start = history.begin(); start != history.end(); start += kWindow) {
    sum += std::set(start, start + kWindow).size();
  }
  return static_cast<double>(sum) / kWindows;
}

void restricts(const Subject& subject) {
  const double own = working_set(subject);
  const double under_mcs = working_set({{rcl::Algorithm::kMcs}});
  require(own < 0.75 * under_mcs,
          "its working set is " + std::to_string(own) + ", and MCS's " + std::to_string(under_mcs));
}

/// The first waiter is stuck in a signal handler until a later one has been through.
void skips_stalled_waiters(const Subject& subject) {
  static std::atomic<bool> stalled = false;
  static std::atomic<bool> overtaken = false;
  std::signal(SIGUSR1, [](int) {
    for (stalled = true; !overtaken;) nap();
  });
  TestedLock lock(subject);
  Threads later;
  const auto stall = [&](pthread_t waiter) {
    pthread_kill(waiter, SIGUSR1);
    wait_until([] { return stalled.load(); });
    later.add_blocked([&] { lock.execute([] { overtaken = true; }); });
  };
  line_up(
      lock, 2, [&](int) { lock.execute([] {}); }, stall);
}

/// A waiter outlasts its patience, and is then stuck in a signal handler. So it can win no race,
/// and comes before a newcomer only if the lock is kept for it.
void hands_over_to_an_impatient_waiter(const Subject& subject) {
  static std::atomic<bool> stalled = false;
  static std::atomic<bool> may_go_on = false;
  std::signal(SIGUSR1, [](int) {
    for (stalled = true; !may_go_on;) nap();
  });
  TestedLock lock(subject);
  std::atomic<int> waiter_tid = 0;
  std::atomic<bool> served = false;
  Threads threads;
  lock.execute([] {});  // `auto` takes up its first mode in its first section
  lock.execute([&] {
    const pthread_t waiter = threads.add_blocked([&] {
      waiter_tid = gettid();
      lock.execute([&] { served = true; });
    });
    for (int look = 0; look < 5; ++look) {  // it has to run to find that its patience is over
      usleep(3000);
      wait_until([&] { return is_asleep(waiter_tid); });
    }
    pthread_kill(waiter, SIGUSR1);
    wait_until([] { return stalled.load(); });
  });
  threads.add_blocked(
      [&] { lock.execute([&] { require(served, "an impatient waiter was overtaken"); }); });
  may_go_on = true;
}

/// Waiters arrive from the nodes of a made-up machine in turn, and must be served node by node.
void stays_on_a_node(const Subject& subject) {
  static std::vector<std::uint16_t> node_of_thread;
  topology = [] { return node_of_thread[own_index]; };
  for (const char* shape : kShapes) {
    const auto [cpus, nodes, layout] = SyntheticMachine(shape);
    node_of_thread = layout;
    const std::vector<int> order =
        order_of_admission(subject.with(Parameter::kFairnessPeriod, kNever), cpus);
    int moves = 0;
    for (int i = 1; i < cpus; ++i)
      moves += node_of_thread[order[i]] != node_of_thread[order[i - 1]];
    require(moves == nodes - 1, "the lock changed nodes " + std::to_string(moves) + " times");
  }
  // Waiters on another node do not starve, and nothing goes wrong as the home changes.
  node_of_thread = {0, 1, 0, 0};
  starves_nobody(subject);
  topology = [] { return static_cast<std::uint16_t>(gettid() % 3); };
  for (const Check& check : safety_checks()) {
    if (check.for_every_wait) check.run(subject);
  }
}

void delegates(const Subject& subject) {
  TestedLock lock(subject.with(Parameter::kThetaL, 0));  // too few sections for a vote
  if (subject.descriptor().family == Family::kServer && lock.stats().server < 0) return;  // 1 CPU
  std::uint64_t elsewhere = 0;
  const auto visit = [&](int) {
    lock.execute([&, caller = gettid()] { elsewhere += gettid() != caller; });
  };
  line_up(lock, 4, visit);
  visit(0);
  require(elsewhere > 0, "every section ran on its own thread");
  require(lock.stats().delegated >= elsewhere, "too few count as delegated");
}

void wakes_in_the_order_asked(const Subject& subject) {
  constexpr int kWaiters = 4;
  for (const std::uint32_t lifo : {0, 1}) {
    TestedLock lock(
        subject.with(Parameter::kWakeOrder, lifo).with(Parameter::kFairnessPeriod, kNever));
    rcl::Condition condition;
    std::vector<int> order;
    int waiting = 0;
    Threads threads;
    for (int index = 0; index < kWaiters; ++index) {
      threads.add_blocked([&, index] {
        lock.execute([&] {
          ++waiting;
          condition.wait(lock);
          order.push_back(lifo != 0 ? kWaiters - 1 - index : index);
        });
      });
      wait_until([&] { return lock.execute([&] { return waiting > index; }); });
    }
    for (std::size_t woken = 0; woken < kWaiters; ++woken) {
      condition.notify_one();
      wait_until([&] { return lock.execute([&] { return order.size() > woken; }); });
    }
    require(std::ranges::is_sorted(order), "a signal woke the wrong waiter");
  }
}

}  // namespace

std::vector<Check> promise_checks() {
  return {{"FIFO order", is_fifo, kFifo},
          {"bounded starvation", starves_nobody, kNoStarvation},
          {"hand-over", hands_over_to_an_impatient_waiter, kHandsOver},
          {"small working set", restricts, kRestricts},
          {"stalled waiters", skips_stalled_waiters, kSkipsStalled},
          {"NUMA locality", stays_on_a_node, kStaysOnNode},
          {"delegation", delegates, kDelegates},
          {"wake order", wakes_in_the_order_asked}};
}

}  // namespace validator

// SANL at work, in librcl and under `apply`.

#include <algorithm>
#include <barrier>
#include <latch>
#include <rcl/rcl.hpp>

#include "runtime/algorithms/parts/topology.hpp"
#include "runtime/library/sanl_requests.hpp"
#include "tests/algorithms/synthetic.hpp"
#include "tests/algorithms/threads.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using namespace validator;

/// Keeps a lock in a section of another thread until release().
class Holder {
 public:
  explicit Holder(rcl::Lock& lock)
      : thread_([&] {
          lock.execute([&] {
            tid = gettid();
            go_.wait();
          });
          returned = true;
        }) {
    wait_until([&] { return tid != 0; });
  }
  void release() { go_.count_down(); }

  std::atomic<int> tid = 0;
  std::atomic<bool> returned = false;

 private:
  std::latch go_{1};
  std::jthread thread_;
};

TEST(LinkedSanl, DelegatesWhileItsThreadsContendAndNeitherBeforeNorAfter) {
  rcl::Lock lock("voted", "sanl:vote_ticks=2000000000");
  std::barrier together(2);
  std::atomic<int> rival = 0;
  std::atomic<bool> delegated = false;
  std::vector<bool> collisions;  // whether the waiter's section ran on the holder
  in_threads(2, [&](int thread) {
    const int own = gettid();
    const auto collide = [&] {
      together.arrive_and_wait();
      if (thread == 0) {
        lock.execute([&] {
          rival = -1;
          wait_until([&] { return rival > 0 && is_asleep(rival); });
          rival = 0;
        });
      } else {
        wait_until([&] { return rival == -1; });
        rival = own;
        lock.execute([&] { collisions.push_back(gettid() != own); });
      }
      together.arrive_and_wait();
    };
    const auto idle = [&] {
      for (int section = 0; section < 30; ++section, usleep(500)) lock.execute([] {});
    };
    idle();
    collide();
    // Once a section is delegated, and then long enough for the votes to be firm.
    for (int more = 20; more > 0; more -= delegated ? 1 : 0) {
      lock.execute([&] {
        usleep(100);
        if (gettid() != own) delegated = true;
      });
    }
    collide();
    idle();
    collide();
  });
  EXPECT_EQ(collisions, (std::vector<bool>{false, true, false}));
}

TEST(LinkedSanl, ServerStepsDownAfterItsBusyScans) {
  rcl::Lock lock("busy", "sanl:theta_l=0:busy_scans=5:idle_scans=2000000000");
  Holder server(lock);
  server.release();
  for (int section = 0; section < 5; ++section) {
    EXPECT_FALSE(server.returned);
    EXPECT_EQ(lock.execute(gettid), server.tid);
  }
  wait_until([&] { return server.returned.load(); });
}

TEST(LinkedSanl, IdleServerStepsDownAndIdsAreGivenBack) {
  rcl::Lock lock("idle", "sanl:theta_l=0:busy_scans=2000000000");
  const std::uint32_t before = rcl::library::sanl_ids.taken();
  {
    Holder server(lock);
    Threads clients;
    for (int i = 0; i < 3; ++i) clients.add_blocked([&] { lock.execute([] {}); });
    EXPECT_TRUE(eventually([&] { return rcl::library::sanl_ids.taken() == before + 3; }));
    server.release();
  }
  EXPECT_EQ(rcl::library::sanl_ids.taken(), before);
  EXPECT_EQ(lock.execute(gettid), gettid());
}

TEST(LinkedSanl, SectionWaitsOnAConditionInEitherModeWithoutKeepingItsServer) {
  for (const bool delegates : {false, true}) {
    rcl::Lock lock("waits", delegates ? "sanl:theta_l=0" : "sanl:theta_l=100");
    rcl::Condition changed;
    int stage = 0;
    Holder holder(lock);
    Threads waiter;
    waiter.add_blocked([&] {
      lock.execute([&] {
        EXPECT_EQ(gettid() == holder.tid, delegates);
        stage = 1;
        changed.notify_all();
        changed.wait(lock, [&] { return stage == 2; });
        stage = 3;
        changed.notify_all();
      });
    });
    holder.release();
    wait_until([&] { return holder.returned.load(); });
    lock.execute([&] {  // on the server's own stack, if it delegates
      changed.wait(lock, [&] { return stage == 1; });
      stage = 2;
      changed.notify_all();
      changed.wait(lock, [&] { return stage == 3; });
    });
  }
}

thread_local std::uint16_t own_node = 0;

class SanlOnNodes : public ::testing::TestWithParam<const char*> {
 protected:
  SanlOnNodes() {
    rcl::algorithms::topology = [] { return own_node; };
  }
  ~SanlOnNodes() override { rcl::algorithms::topology = nullptr; }

  struct Section {
    int thread;
    int node;
    bool on_own_thread;
    bool on_first_server;
  };

  /// Thread 0 serves on node 0, and the others arrive in order. With `greedy`, those of node 0 go
  /// on until all the others have been through.
  std::vector<Section> sections_under(const std::string& settings, bool greedy = false) {
    const std::string choice = "sanl:theta_l=0:" + settings;
    rcl::Lock lock("nodes", choice.c_str());
    std::vector<Section> sections;
    std::atomic<int> remote = machine_.cpus - per_node_;
    {
      Holder server(lock);
      Threads threads;
      for (int thread = 1; thread < machine_.cpus; ++thread) {
        threads.add_blocked([&, thread] {
          const int node = own_node = machine_.node_of_thread[thread];
          do {
            lock.execute([&, own = gettid()] {
              sections.push_back({thread, node, gettid() == own, gettid() == server.tid});
              remote -= node != 0 ? 1 : 0;
            });
          } while (greedy && node == 0 && remote > 0);
        });
      }
      server.release();
    }
    return sections;
  }

  const SyntheticMachine machine_{GetParam()};
  const int per_node_ = machine_.cpus / machine_.nodes;
};

TEST_P(SanlOnNodes, FreeServerServesEveryNode) {
  const std::vector<Section> sections = sections_under("theta_f=100");
  EXPECT_EQ(std::ranges::count_if(sections, &Section::on_first_server), machine_.cpus - 1);
}

TEST_P(SanlOnNodes, RestrictiveServerServesItsOwnNodeAndLeavesTheOthersToTheNext) {
  const std::vector<Section> sections = sections_under("theta_f=0:remote_ticks=2000000000");
  ASSERT_EQ(sections.size(), machine_.cpus - 1);
  for (int place = 0; place < per_node_ - 1; ++place) {
    EXPECT_TRUE(sections[place].node == 0 && sections[place].on_first_server) << place;
  }
  EXPECT_GT(std::ranges::count_if(sections, &Section::on_own_thread), 0);
}

TEST_P(SanlOnNodes, EachRemoteNodeGetsAServerWithinOneTenureForEachBeforeIt) {
  constexpr int kBusyScans = 4;
  const std::vector<Section> sections =
      sections_under("theta_f=0:remote_ticks=0:busy_scans=" + std::to_string(kBusyScans), true);
  for (int node = 1; node < machine_.nodes; ++node) {
    const auto first = std::ranges::find(sections, node, &Section::node);
    ASSERT_NE(first, sections.end());
    EXPECT_EQ(first->thread, node) << "the first to arrive from there";
    EXPECT_TRUE(first->on_own_thread);
    EXPECT_LE(first - sections.begin(), node * (kBusyScans + 1) * machine_.cpus);
  }
}

INSTANTIATE_TEST_SUITE_P(, SanlOnNodes, ::testing::ValuesIn(kShapes),
                         [](const auto& shape) { return std::to_string(shape.index); });

class AppliedSanl : public SystemTest {
 protected:
  void SetUp() override { SKIP_WITHOUT_SECOND_CPU(); }

  Json locks_under(const std::string& choice, const Args& argv) const {
    return apply({"--all", choice}, argv).at("locks");
  }

  const std::string probe_ = built("tests/sanl_probe");
};

TEST_F(AppliedSanl, LeavesALoneThreadInPlace) {
  const Json locks = locks_under("sanl", {probe_, "alone"});
  EXPECT_GE(total(locks, "acquisitions"), 20'000);
  EXPECT_EQ(total(locks, "delegated"), 0);
}

TEST_F(AppliedSanl, DelegatesWhileThreadsContendAndThenItsServerStepsDown) {
  EXPECT_GE(total(locks_under("sanl:vote_ticks=2000000000", {probe_, "phases"}), "delegated"), 20);
}

TEST_F(AppliedSanl, ConditionWaitsWorkInEitherMode) {
  EXPECT_EQ(total(locks_under("sanl:theta_l=100", {probe_, "turns"}), "delegated"), 0);
  double waits = 0;
  for (const Json& lock : locks_under("sanl:theta_l=0", {probe_, "turns", "1"})) {
    waits += number(lock.at("went_home").at("condition_wait"));
  }
  EXPECT_GT(waits, 0);
}

TEST_F(AppliedSanl, TryAndTimedLocksFindTheMutexHeldInEitherMode) {
  const Args argv = {program("posix_calls"), "TryAndTimedLocksFindTheMutexHeld"};
  EXPECT_EQ(total(locks_under("sanl", argv), "delegated"), 0);
  EXPECT_GT(total(locks_under("sanl:theta_l=0", concat(argv, {"1"})), "delegated"), 0);
}

TEST_F(AppliedSanl, RestrictiveServerKeepsARemoteThreadWaitingButNotForEver) {
  rclprof_ = dir_.copy(rclprof_, "bin/rclprof");
  dir_.copy(built("tests/libpreload_on_named_nodes.so"), "lib/librcl-preload.so");
  const std::string ticks = "300000000";
  const auto says = [&](const std::string& theta_f, const std::string& expected) {
    return eventually([&] {  // a loaded machine can delay either thread for that long
      const Outcome outcome =
          rclprof({"apply", "--all", "sanl:theta_l=0:remote_ticks=" + ticks + ":theta_f=" + theta_f,
                   "--", probe_, "remote", ticks});
      EXPECT_EQ(outcome.status, 0) << outcome;
      return outcome.status != 0 || outcome.out == expected;
    });
  };
  EXPECT_TRUE(says("100", "admitted admitted "));
  EXPECT_TRUE(says("0", "held admitted "));
}

}  // namespace
}  // namespace rclprof::test

#include <array>
#include <numeric>

#include "tests/library/fixtures.hpp"

namespace rclprof::test {
namespace {

class LibraryApi : public LibraryTest {
 protected:
  rcl::Lock lock{"lock"};
};

TEST_F(LibraryApi, ASectionRunsOnAServerAndReturnsItsResult) {
  static rcl_lock_t plain = RCL_LOCK_INITIALIZER(7, "plain");
  char text[2] = {};
  const rcl_section_t section = [](void* context) -> void* {
    return on_a_server() ? static_cast<char*>(context) + 1 : nullptr;
  };
  EXPECT_EQ(rcl_execute(&plain, section, text), text + 1);
}

TEST_F(LibraryApi, SmallContextsAreCopiedBothWaysAndLargeOnesStay) {
  static std::size_t size;
  const rcl_section_t add_one = [](void* context) {
    for (std::size_t i = 0; i < size; ++i) ++static_cast<unsigned char*>(context)[i];
    return context;
  };
  for (size = 0; size <= RCL_INLINE_BYTES + 1; ++size) {
    std::array<unsigned char, 48> bytes{};
    std::iota(bytes.begin(), bytes.end(), 0);
    const void* used = rcl_execute_copy(lock.native_handle(), add_one, &bytes[1], size);
    EXPECT_EQ(used != &bytes[1], size >= 1 && size <= RCL_INLINE_BYTES) << size;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      ASSERT_EQ(bytes[i], i >= 1 && i <= size ? i + 1 : i) << size;
    }
  }
}

TEST_F(LibraryApi, ExecuteReturnsValuesReferencesAndMoveOnlyTypes) {
  int value = 1;
  EXPECT_EQ(lock.execute([value] { return value + 1; }), 2);
  EXPECT_EQ(&lock.execute([&]() -> int& { return value; }), &value);
  EXPECT_EQ(&lock.execute([&]() -> const int& { return value; }), &value);
  auto owner = std::make_unique<int>(3);
  std::unique_ptr<int>&& moved = lock.execute([&]() -> auto&& { return std::move(owner); });
  EXPECT_EQ(&moved, &owner);
  EXPECT_EQ(*lock.execute([own = std::move(moved)]() mutable { return std::move(own); }), 3);
  EXPECT_EQ(lock.execute([] { return std::string(100, 'x'); }), std::string(100, 'x'));
  EXPECT_EQ(lock.execute([] { return std::array<long, 9>{0, 0, 0, 0, 0, 0, 0, 0, 9}; })[8], 9);
  EXPECT_TRUE(lock.execute(on_a_server));
  expect_all_delegated(lock, 8);
}

TEST_F(LibraryApi, ANamedFunctionObjectKeepsItsState) {
  auto count = [calls = 0]() mutable { return ++calls; };
  lock.execute(count);
  EXPECT_EQ(lock.execute(count), 2);
}

TEST_F(LibraryApi, AnExceptionComesBackThroughNestedSectionsAndFreesTheLocks) {
  rcl::Lock inner;
  const auto fail = []() -> std::string { throw std::out_of_range("thrown"); };
  EXPECT_THAT([&] { lock.execute([&] { inner.execute(fail); }); },
              testing::ThrowsMessage<std::out_of_range>("thrown"));
  EXPECT_TRUE(inner.execute([&] { return lock.execute(on_a_server); }));
  expect_all_delegated(inner, 2);
}

TEST_F(LibraryApi, InitCopiesItsNameAndRefusesAnUnknownAlgorithm) {
  rcl_lock_t made;
  EXPECT_EQ(rcl_lock_init_as(&made, 0, "made", "quick"), EINVAL);
  ASSERT_EQ(rcl_lock_init_as(&made, 0, std::string(40, 'n').c_str(), "posix"), 0);
  rcl_lock_stats_t stats;
  rcl_lock_get_stats(&made, &stats);
  EXPECT_STREQ(stats.algorithm, "posix");
  EXPECT_EQ(stats.server, -1);
  EXPECT_EQ(rcl_lock_move(&made, 0), ENOTSUP);
  rcl_lock_destroy(&made);
  ASSERT_EQ(rcl_write_stats((dir / "stats.json").c_str()), 0);
  EXPECT_THAT(dir.read("stats.json"), testing::HasSubstr(std::string(40, 'n')));
}

TEST_F(LibraryApi, AGlobalLockNeedsNoConstructorToRun) {
  static constinit rcl::Lock global(0x9f2c41d07be3a655, "global");
  EXPECT_TRUE(global.execute(on_a_server));
}

class LibraryCondition : public LibraryTest, public testing::WithParamInterface<const char*> {
 protected:
  void TearDown() override {
    const rcl_lock_stats_t stats = lock.stats();
    EXPECT_EQ(stats.delegated, GetParam() == std::string("rcl") ? stats.acquisitions : 0);
  }

  rcl::Lock lock{"lock", GetParam()};
  rcl::Condition changed;
};
INSTANTIATE_TEST_SUITE_P(, LibraryCondition, testing::Values("posix", "rcl"),
                         [](const auto& engine) { return engine.param; });

TEST_P(LibraryCondition, ThreadsTakeTurns) {
  int turn = 0;
  in_threads(4, [&](int self) {
    for (int round = 0; round < 100; ++round) {
      lock.execute([&] {
        changed.wait(lock, [&] { return turn % 4 == self; });
        ++turn;
        changed.notify_all();
      });
    }
  });
  EXPECT_EQ(turn, 400);
}

TEST_P(LibraryCondition, AWaitTimesOutOnEitherClock) {
  const auto expect_time_out = [&](auto clock) {
    const auto deadline = clock.now() + 10ms;
    EXPECT_FALSE(lock.execute([&] { return changed.wait_until(lock, deadline); }));
    EXPECT_GE(clock.now(), deadline);
  };
  expect_time_out(std::chrono::steady_clock());
  expect_time_out(std::chrono::system_clock());
}

TEST_P(LibraryCondition, BadDeadlinesAreRefusedAndPastOnesExpire) {
  const auto wait = [&](clockid_t clock, timespec time) {
    return lock.execute([&] {
      return rcl_cond_timedwait(changed.native_handle(), lock.native_handle(), clock, &time);
    });
  };
  EXPECT_EQ(wait(CLOCK_PROCESS_CPUTIME_ID, {1, 0}), EINVAL);
  EXPECT_EQ(wait(CLOCK_MONOTONIC, {1, 1'000'000'000}), EINVAL);
  EXPECT_EQ(wait(CLOCK_REALTIME, {-1, 0}), ETIMEDOUT);
}

TEST_P(LibraryCondition, ASignalWakesOneAndDestructionMayFollowTheLast) {
  auto event = std::make_unique<rcl::Condition>();
  int waiting = 0;
  const auto await_waiters = [&](int count) {
    EXPECT_TRUE(eventually([&] { return lock.execute([&] { return waiting; }) == count; }));
  };
  in_threads(4, [&, shared = event.get()](int self) {
    if (self > 0) {
      return lock.execute([&] {
        ++waiting;
        EXPECT_TRUE(shared->wait_for(lock, std::chrono::hours::max()));
        --waiting;
      });
    }
    await_waiters(3);
    event->notify_one();
    await_waiters(2);
    EXPECT_EQ(rcl_cond_destroy(event->native_handle()), EBUSY);
    event->notify_all();
    event.reset();
  });
}

}  // namespace
}  // namespace rclprof::test

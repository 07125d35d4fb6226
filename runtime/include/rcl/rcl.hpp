// librcl for C++17 and later. See rcl.h for what a section may do.
//
//   rcl::Lock lock("queue");
//   auto job = lock.execute([&] { return queue.pop(); });
#ifndef RCL_RCL_HPP
#define RCL_RCL_HPP

#include <rcl/rcl.h>

#include <chrono>
#include <exception>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace rcl {
namespace detail {

/// Room for a section's result, which is absent until it has run. References go as pointers.
template <class Result>
struct Returned {
  using Stored = std::conditional_t<std::is_reference_v<Result>, std::remove_reference_t<Result>*,
                                    std::remove_cv_t<Result>>;
  static constexpr bool kTrivial = std::is_trivially_copyable_v<Stored>;

  template <class Function>
  void fill(Function&& function) {
    if constexpr (std::is_reference_v<Result>) {
      Result result = std::forward<Function>(function)();
      ::new (static_cast<void*>(bytes)) Stored(std::addressof(result));
    } else {
      ::new (static_cast<void*>(bytes)) Stored(std::forward<Function>(function)());
    }
  }

  Result take() {
    const auto destroy = [](Stored* stored) { stored->~Stored(); };
    const std::unique_ptr<Stored, decltype(destroy)> stored(
        std::launder(reinterpret_cast<Stored*>(bytes)), destroy);
    if constexpr (std::is_reference_v<Result>) {
      return static_cast<Result>(**stored);
    } else {
      return std::move(*stored);
    }
  }

  alignas(Stored) unsigned char bytes[sizeof(Stored)];  // NOLINT(bugprone-sizeof-expression)
};

template <>
struct Returned<void> {
  static constexpr bool kTrivial = true;

  template <class Function>
  void fill(Function&& function) {
    std::forward<Function>(function)();
  }
  void take() {}
};

/// What `body` threw, for rethrow(), or null.
template <class Body>
void* capture(Body&& body) noexcept {
#ifdef __cpp_exceptions
  try {
    body();
  } catch (...) {
    void* thrown = new (std::nothrow) std::exception_ptr(std::current_exception());
    return thrown != nullptr ? thrown : reinterpret_cast<void*>(1);
  }
#else
  body();
#endif
  return nullptr;
}

inline void rethrow([[maybe_unused]] void* thrown) {
#ifdef __cpp_exceptions
  if (thrown == nullptr) return;
  if (thrown == reinterpret_cast<void*>(1)) throw std::bad_alloc();
  const std::unique_ptr<std::exception_ptr> owner(static_cast<std::exception_ptr*>(thrown));
  std::rethrow_exception(*owner);
#endif
}

template <class Type>
inline constexpr bool kFitsInLine = sizeof(Type) <= RCL_INLINE_BYTES && alignof(Type) <= 16;

/// The function travels out in the request line, and its result comes back in the same bytes.
template <class Result, class Function>
Result execute_in_line(rcl_lock_t* lock, Function& function) {
  alignas(16) unsigned char line[RCL_INLINE_BYTES] = {};
  ::new (static_cast<void*>(line)) Function(std::move(function));
  const rcl_section_t section = [](void* bytes) {
    return capture([bytes] {
      Function copy(std::move(*std::launder(static_cast<Function*>(bytes))));
      (::new (bytes) Returned<Result>)->fill(std::move(copy));
    });
  };
  rethrow(rcl_execute_copy(lock, section, line, sizeof(line)));
  return std::launder(reinterpret_cast<Returned<Result>*>(line))->take();
}

/// Both stay on the caller's stack.
template <class Result, class Function>
Result execute_by_address(rcl_lock_t* lock, Function&& function, bool shared = false) {
  Returned<Result> returned;
  auto body = [&] { returned.fill(std::forward<Function>(function)); };
  const rcl_section_t section = [](void* address) {
    return capture(*static_cast<decltype(body)*>(address));
  };
  rethrow(shared ? rcl_execute_shared(lock, section, &body)
                 : rcl_execute_copy(lock, section, &body, sizeof(body)));
  return returned.take();
}

}  // namespace detail

/// Lock::execute(), for a lock of the C interface.
template <class Function>
std::invoke_result_t<Function> execute(rcl_lock_t* lock, Function&& function) {
  using Result = std::remove_cv_t<std::invoke_result_t<Function>>;
  using Returned = detail::Returned<Result>;
  // An lvalue makes `Function` a reference, which is never trivially copyable.
  if constexpr (std::is_trivially_copyable_v<Function> && std::is_move_constructible_v<Function> &&
                Returned::kTrivial && detail::kFitsInLine<std::decay_t<Function>> &&
                detail::kFitsInLine<Returned>) {
    return detail::execute_in_line<Result>(lock, function);
  } else {
    return detail::execute_by_address<Result>(lock, std::forward<Function>(function));
  }
}

class Lock {
 public:
  constexpr Lock() noexcept : Lock(0, nullptr) {}
  /// The arguments are those of RCL_LOCK_INITIALIZER_AS.
  constexpr explicit Lock(const char* name, const char* algorithm = nullptr) noexcept
      : Lock(0, name, algorithm) {}
  template <class Id, std::enable_if_t<std::is_integral_v<Id>, int> = 0>
  constexpr Lock(Id id, const char* name, const char* algorithm = nullptr) noexcept
      : lock_ RCL_LOCK_INITIALIZER_AS(static_cast<uint64_t>(id), name, algorithm) {}
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;
  ~Lock() { rcl_lock_destroy(&lock_); }

  /// Calls `function()` under the lock. Returns what it returns, and throws what it throws.
  /// A temporary may be moved first, so it must return no reference to its own captures.
  template <class Function>
  std::invoke_result_t<Function> execute(Function&& function) {
    return rcl::execute(&lock_, std::forward<Function>(function));
  }

  /// The same for a function that only reads: see rcl_execute_shared().
  template <class Function>
  std::invoke_result_t<Function> execute_shared(Function&& function) {
    using Result = std::remove_cv_t<std::invoke_result_t<Function>>;
    return detail::execute_by_address<Result>(&lock_, std::forward<Function>(function), true);
  }

  /// False if there is no such server, or the lock uses none.
  bool move_to(int server) noexcept { return rcl_lock_move(&lock_, server) == 0; }

  rcl_lock_stats_t stats() noexcept {
    rcl_lock_stats_t figures{};
    rcl_lock_get_stats(&lock_, &figures);
    return figures;
  }

  rcl_lock_t* native_handle() noexcept { return &lock_; }

 private:
  rcl_lock_t lock_;
};

/// The waits are for a section of `lock`, which must be the innermost one.
class Condition {
 public:
  constexpr Condition() noexcept = default;
  Condition(const Condition&) = delete;
  Condition& operator=(const Condition&) = delete;
  ~Condition() { rcl_cond_destroy(&cond_); }

  void notify_one() noexcept { rcl_cond_signal(&cond_); }
  void notify_all() noexcept { rcl_cond_broadcast(&cond_); }

  void wait(Lock& lock) noexcept { rcl_cond_wait(&cond_, lock.native_handle()); }

  template <class Predicate>
  void wait(Lock& lock, Predicate ready) {
    while (!ready()) wait(lock);
  }

  /// False if the time ran out.
  template <class Clock, class Duration>
  bool wait_until(Lock& lock, std::chrono::time_point<Clock, Duration> deadline) {
    if constexpr (std::is_same_v<Clock, std::chrono::system_clock>) {
      return wait_on(lock, CLOCK_REALTIME, deadline.time_since_epoch());
    } else {
      const auto left = [&] {
        return Span(deadline.time_since_epoch()) - Span(Clock::now().time_since_epoch());
      };
      do {
        if (wait_for(lock, left())) return true;
      } while (left() > Span::zero());
      return false;
    }
  }

  template <class Rep, class Period>
  bool wait_for(Lock& lock, std::chrono::duration<Rep, Period> patience) {
    return wait_on(lock, CLOCK_MONOTONIC, from_now(patience).time_since_epoch());
  }

  /// These return the predicate's last value.
  template <class Clock, class Duration, class Predicate>
  bool wait_until(Lock& lock, std::chrono::time_point<Clock, Duration> deadline, Predicate ready) {
    while (!ready()) {
      if (!wait_until(lock, deadline)) return ready();
    }
    return true;
  }

  template <class Rep, class Period, class Predicate>
  bool wait_for(Lock& lock, std::chrono::duration<Rep, Period> patience, Predicate ready) {
    return wait_until(lock, from_now(patience), std::move(ready));
  }

  rcl_cond_t* native_handle() noexcept { return &cond_; }

 private:
  /// Holds any 64-bit count of nanoseconds exactly, and `hours::max()` without overflow.
  using Span = std::chrono::duration<long double, std::nano>;

  static std::chrono::time_point<std::chrono::steady_clock, Span> from_now(Span patience) {
    return std::chrono::steady_clock::now() + patience;
  }

  bool wait_on(Lock& lock, clockid_t clock, Span since_epoch) noexcept {
    constexpr long double kNever = 9e18L;
    const long double count = since_epoch.count();
    const auto ns = static_cast<long long>(count > kNever ? kNever : count > 0 ? count : 0);
    timespec deadline{};
    deadline.tv_sec = ns / 1'000'000'000;
    deadline.tv_nsec = ns % 1'000'000'000;
    return rcl_cond_timedwait(&cond_, lock.native_handle(), clock, &deadline) == 0;
  }

  rcl_cond_t cond_ = RCL_COND_INITIALIZER;
};

}  // namespace rcl

#endif  // RCL_RCL_HPP

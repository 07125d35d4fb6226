// What the C++ that `rclprof rewrite` writes needs, besides rcl.hpp.
#ifndef RCL_REWRITTEN_HPP
#define RCL_REWRITTEN_HPP

#if __cplusplus < 201703L
#error "librcl needs C++17 or later"
#endif

#include <cerrno>
#include <optional>
#include <rcl/rcl.hpp>

namespace rcl {

/// Like a std::mutex with static storage, it stays usable while the program exits.
class StaticLock {
 public:
  constexpr StaticLock(uint64_t id, const char* name) noexcept : lock_(id, name) {}
  ~StaticLock() {}

  template <class Function>
  decltype(auto) execute(Function&& function) {
    return lock_.execute(std::forward<Function>(function));
  }
  operator Lock&() noexcept { return lock_; }

 private:
  union {
    Lock lock_;
  };
};

/// A Lock or StaticLock whose type gives its id and name, for the elements of an array.
template <class Base, uint64_t Id, char... Letters>
class Named : public Base {
 public:
  constexpr Named() noexcept : Base(Id, kName) {}

 private:
  static constexpr char kName[] = {Letters..., '\0'};
};

/// A section that starts with its caller's errno, and gives its own back when this is destroyed.
template <class Function>
class KeepingErrno {
 public:
  explicit KeepingErrno(Function function) : function_(std::move(function)) {}
  KeepingErrno(const KeepingErrno&) = delete;
  KeepingErrno& operator=(const KeepingErrno&) = delete;
  ~KeepingErrno() { errno = error_; }

  decltype(auto) operator()() {
    struct Saver {
      int& error;
      ~Saver() { error = errno; }
    } const saver{error_};
    errno = error_;
    return function_();
  }

 private:
  Function function_;
  int error_ = errno;
};

}  // namespace rcl

#endif  // RCL_REWRITTEN_HPP

#pragma once

#include <cstddef>

namespace rcl::library {

/// A stack on which a function can be suspended by one thread, and resumed by another.
class alignas(64) Fiber {
 public:
  static constexpr std::size_t kStackBytes = 8 << 20;  // as for a thread; mostly never touched

  /// Null if there is no memory.
  static Fiber* take();
  void give_back();

  /// True if the function returned, and false if it was suspended.
  bool start(void* (*function)(void*), void* argument);
  bool resume();

  /// What the function returned, or gave to suspend().
  void* value() const { return value_; }

  /// Returns once the caller's fiber has been resumed, or false at once if it is not on one.
  static bool suspend(void* value);

 private:
  /// The C++ runtime's record of a thread's exceptions, as the Itanium ABI lays it out.
  struct Exceptions {
    void* caught;
    unsigned uncaught;
  };

  template <class Switch>
  bool run(const Switch& switch_stacks);

  void* (*function_)(void*);  // null once it has returned
  void* value_;
  void* host_;     // the stack pointer of whoever runs the fiber
  void* context_;  // its own, while it is suspended
  Exceptions exceptions_;
  void* sanitizer_;
};

}  // namespace rcl::library

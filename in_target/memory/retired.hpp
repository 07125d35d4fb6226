#pragma once

#include <cerrno>
#include <cstddef>

#include "in_target/memory/memory.hpp"

namespace rcl {

/// Per-thread objects whose threads have begun to exit, oldest first. Such a thread may still
/// lock in its destructors, so its object is reused only once the kernel no longer knows it.
/// T has `T* next_retired` and `int tid`. Keep this in memory that a fork wipes.
template <class T>
class Retired {
 public:
  void add(T* object) {
    const Guard guard(LockName::kThreads);
    append(object);
    ++size_;
  }

  /// An object to reuse, if more than `keep` are waiting.
  T* take(std::size_t keep) {
    const Guard guard(LockName::kThreads);
    for (int tries = 0; tries < 4 && size_ > keep; ++tries) {
      T* oldest = head_;
      head_ = oldest->next_retired;
      if (system_call(SYS_tgkill, kernel_pid(), oldest->tid, 0) == -ESRCH) {
        --size_;
        return oldest;
      }
      append(oldest);
    }
    return nullptr;
  }

 private:
  void append(T* object) {
    object->next_retired = nullptr;
    (head_ != nullptr ? tail_->next_retired : head_) = object;
    tail_ = object;
  }

  T* head_;
  T* tail_;
  std::size_t size_;
};

}  // namespace rcl

#include "thresholds/bench/workloads.hpp"

#include <deque>
#include <utility>
#include <vector>

#include <array>
#include "in_target/system/kernel.hpp"

namespace rclprof::bench {
namespace {

constexpr std::size_t kApart = 2 * rcl::kCacheLine;  // CPUs fetch lines in pairs

/// Runs `section` under the lock. It is passed by address, as a program's own would be.
template <class Section>
std::uint64_t under(Lock& lock, Section section) {
  const auto call = [](void* address) {
    return reinterpret_cast<void*>(std::uint64_t{(*static_cast<Section*>(address))()});
  };
  return rcl::address_of(lock.execute(call, &section));
}

/// Scattered cache lines, each found only by reading the one before, so that none is prefetched.
class Chain {
 public:
  explicit Chain(int lines) : slots_(8 * static_cast<std::size_t>(lines)) {
    std::uint32_t random = 1;
    for (int linked = 0; linked < lines;) {
      Line& line = slots_[rcl::next_random(random) % slots_.size()];
      if (std::exchange(line.used, true)) continue;
      line.next = std::exchange(first_, &line);
      ++linked;
    }
  }
  Chain(const Chain&) = delete;

  /// Returns how often that has been done. There must be a line.
  std::uint64_t update() {
    for (Line* line = first_; line != nullptr; line = line->next) ++line->updates;
    return updates();
  }
  std::uint64_t updates() const { return first_->updates; }

 private:
  struct alignas(kApart) Line {
    Line* next = nullptr;
    std::uint64_t updates = 0;
    bool used = false;
  };

  std::vector<Line> slots_;
  Line* first_ = nullptr;
};

/// A section updates the shared lines, and its thread's private ones. The thread updates those
/// again afterwards, so they move only if the section runs elsewhere.
class alignas(kApart) Micro final : public Load {
 public:
  Micro(const Point& point, Lock& lock)
      : lock_(lock), delay_(point.delay_ticks), uneven_(point.uneven), shared_(point.lines) {
    for (int thread = 0; thread < point.threads; ++thread) {
      own_.push_back(point.private_lines > 0 ? std::make_unique<Chain>(point.private_lines)
                                             : nullptr);
      contexts_.push_back({&shared_, own_.back().get()});
    }
  }

  std::uint64_t operate(int thread) override {
    const auto section = [](void* address) {
      const Context& context = *static_cast<Context*>(address);
      if (context.own != nullptr) context.own->update();
      return reinterpret_cast<void*>(context.shared->update());
    };
    return rcl::address_of(lock_.execute(section, &contexts_[thread]));
  }

  void rest(int thread, rcl::Ticks since) override {
    if (own_[thread] != nullptr) own_[thread]->update();
    const std::uint64_t random = rcl::scramble(since ^ rcl::scramble(since) >> 32) >> 48;
    const rcl::Ticks delay = uneven_ ? delay_ / 2 + (delay_ * random >> 16) : delay_;
    while (rcl::ticks() - since < delay) {
    }
  }

  std::uint64_t operations() const override { return shared_.updates(); }

 private:
  /// Never written again, so it costs a server no misses.
  struct alignas(kApart) Context {
    Chain* shared;
    Chain* own;
  };

  Lock& lock_;
  rcl::Ticks delay_;
  bool uneven_;
  Chain shared_;
  std::vector<std::unique_ptr<Chain>> own_;
  std::vector<Context> contexts_;
};

/// A megabyte, and the random numbers with which its owner picks words of it.
struct alignas(kApart) Array {
  static constexpr std::uint32_t kWords = 256 * 1024;

  std::uint32_t pick() { return rcl::next_random(random) % kWords; }

  std::vector<std::uint32_t> words = std::vector<std::uint32_t>(kWords, 1);
  std::uint32_t random = 1;
};

std::vector<Array> make_arrays(int count) {
  std::vector<Array> arrays(count);
  for (std::uint32_t seed = 0; Array & array : arrays) array.random = ++seed * 2654435761U;
  return arrays;
}

/// Section 6.1: 100 random loads from a shared array under the lock, then 400 from a private one.
class RandArray final : public Load {
 public:
  RandArray(const Point& point, Lock& lock) : lock_(lock), own_(make_arrays(point.threads)) {}

  std::uint64_t operate(int thread) override {
    return under(lock_, [this, thread] {
      load(shared_, own_[thread], 100);
      return ++operations_;
    });
  }
  void rest(int thread, rcl::Ticks) override { load(own_[thread], own_[thread], 400); }
  std::uint64_t operations() const override { return operations_; }

 private:
  static void load(const Array& array, Array& picker, int count) {
    const volatile std::uint32_t* words = array.words.data();
    while (count-- > 0) static_cast<void>(+words[picker.pick()]);
  }

  Lock& lock_;
  std::vector<Array> own_;
  Array shared_;
  alignas(kApart) std::uint64_t operations_ = 0;
};

/// Section 6.7: the threads are producers for a bounded queue, which three consumers empty.
class ProducerConsumer final : public Load {
 public:
  explicit ProducerConsumer(Monitor& monitor) : monitor_(monitor) {}

  std::uint64_t operate(int thread) override {
    return under(monitor_, [this, thread]() -> std::uint64_t {
      while (queue_.size() == kBound && !stopped_) monitor_.wait(Monitor::kNotFull);
      if (stopped_) return 0;
      queue_.push_back(thread);
      monitor_.wake(Monitor::kNotEmpty, false);
      return ++produced_;
    });
  }
  void rest(int, rcl::Ticks) override {}
  std::uint64_t operations() const override { return consumed_ + queue_.size(); }

  int helpers() const override { return 3; }

  void help() override {
    const auto consume = [this]() -> std::uint64_t {
      while (queue_.empty() && !stopped_) monitor_.wait(Monitor::kNotEmpty);
      if (stopped_) return 0;
      queue_.pop_front();
      monitor_.wake(Monitor::kNotFull, false);
      return ++consumed_;
    };
    while (under(monitor_, consume) != 0) {
    }
  }

  void stop() override {
    under(monitor_, [this] {
      monitor_.wake(Monitor::kNotEmpty, true);
      monitor_.wake(Monitor::kNotFull, true);
      return stopped_ = true;
    });
  }

 private:
  static constexpr std::size_t kBound = 10'000;

  Monitor& monitor_;
  alignas(kApart) std::deque<int> queue_;
  std::uint64_t produced_ = 0;
  std::uint64_t consumed_ = 0;
  bool stopped_ = false;
};

/// Section 6.11: take one of five buffers, which is the operation; exchange 500 of its words with a
/// private buffer; give it back; update 5000 private words.
class BufferPool final : public Load {
 public:
  BufferPool(const Point& point, Monitor& monitor)
      : monitor_(monitor), own_(make_arrays(point.threads)), taken_(point.threads) {
    for (Array& buffer : buffers_) free_.push_back(&buffer);
  }

  std::uint64_t operate(int thread) override {
    return under(monitor_, [this, thread] {
      while (free_.empty()) monitor_.wait(Monitor::kNotEmpty);
      taken_[thread].buffer = free_.back();
      free_.pop_back();
      return ++operations_;
    });
  }

  void rest(int thread, rcl::Ticks) override {
    Array& own = own_[thread];
    Array* buffer = taken_[thread].buffer;
    for (int i = 0; i < 500; ++i) {
      const std::uint32_t place = own.pick();
      std::swap(own.words[place], buffer->words[place]);
    }
    under(monitor_, [this, buffer] {
      free_.push_back(buffer);
      monitor_.wake(Monitor::kNotEmpty, false);
      return true;
    });
    for (int i = 0; i < 5000; ++i) ++own.words[own.pick()];
  }

  std::uint64_t operations() const override { return operations_; }

 private:
  struct alignas(kApart) Taken {
    Array* buffer;
  };

  Monitor& monitor_;
  std::vector<Array> own_;
  std::vector<Taken> taken_;
  std::vector<Array> buffers_ = make_arrays(5);
  alignas(kApart) std::vector<Array*> free_;
  std::uint64_t operations_ = 0;
};

/// A writer adds to two words, and a reader counts only if it finds them equal.
class ReadWrite final : public Load {
 public:
  ReadWrite(const Point& point, Lock& lock)
      : lock_(lock), write_percent_(point.write_percent), own_(point.threads) {
    for (std::uint32_t seed = 0; Own & own : own_) own.random = ++seed * 2654435761U;
  }

  std::uint64_t operate(int thread) override {
    const auto write = [](void* address) -> void* {
      for (std::uint64_t& word : *static_cast<Words*>(address)) ++word;
      return nullptr;
    };
    const auto read = [](void* address) {
      const Words& words = *static_cast<Words*>(address);
      return words[0] == words[1] ? address : nullptr;
    };
    Own& own = own_[thread];
    if (rcl::next_random(own.random) % 100 < write_percent_) {
      lock_.execute(write, &words_);
    } else if (lock_.execute_shared(read, &words_) != nullptr) {
      ++own.reads;
    }
    return 1;
  }
  void rest(int, rcl::Ticks) override {}

  std::uint64_t operations() const override {
    std::uint64_t sum = words_[0];
    for (const Own& own : own_) sum += own.reads;
    return sum;
  }
  bool is_ordered() const override { return false; }

 private:
  using Words = std::array<std::uint64_t, 2>;
  struct alignas(kApart) Own {
    std::uint32_t random = 1;
    std::uint64_t reads = 0;
  };

  Lock& lock_;
  std::uint32_t write_percent_;
  std::vector<Own> own_;
  alignas(kApart) Words words_{};
};

}  // namespace

std::unique_ptr<Load> make_read_write_load(const Point& point, Lock& lock) {
  return std::make_unique<ReadWrite>(point, lock);
}

std::unique_ptr<Load> make_micro_load(const Point& point, Lock& lock) {
  return std::make_unique<Micro>(point, lock);
}

std::unique_ptr<Load> make_load(const Point& point, Monitor& monitor) {
  switch (point.workload) {
    case Workload::kRandArray:
      return std::make_unique<RandArray>(point, monitor);
    case Workload::kProducerConsumer:
      return std::make_unique<ProducerConsumer>(monitor);
    case Workload::kBufferPool:
      return std::make_unique<BufferPool>(point, monitor);
    default:
      return make_micro_load(point, monitor);
  }
}

}  // namespace rclprof::bench

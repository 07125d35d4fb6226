#include <pthread.h>

#include "runtime/library/engine.hpp"

namespace rcl::library {
namespace {

class PosixEngine final : public Engine {
 public:
  ~PosixEngine() override { pthread_mutex_destroy(&mutex_); }

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    pthread_mutex_lock(&mutex_);
    acquisitions_.add();
    void* result = section(context);
    pthread_mutex_unlock(&mutex_);
    return result;
  }

  void release_and_wait(Sleeper& sleeper) noexcept override {
    pthread_mutex_unlock(&mutex_);
    sleeper.sleep();
    pthread_mutex_lock(&mutex_);
  }

  Counts counts() const noexcept override { return {acquisitions_.get(), 0}; }

 private:
  pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER;
  Counter acquisitions_;
};

}  // namespace

std::unique_ptr<Engine> make_posix_engine() { return std::make_unique<PosixEngine>(); }

}  // namespace rcl::library

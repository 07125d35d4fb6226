#include "profiler/observer/loader_wait.hpp"

#include "in_target/glibc/mutex.hpp"

namespace rclprof {

std::optional<LoaderWait> find_loader_wait(ProcessView& process, const Sleep& sleep) {
  const auto place = sleep.word() != 0 ? process.place_of(sleep.word()) : std::nullopt;
  pthread_mutex_t mutex;
  if (!place || place->module.find("/ld-linux") == std::string_view::npos ||
      !process.target().read(sleep.word(), &mutex, sizeof(mutex))) {
    return std::nullopt;
  }
  return LoaderWait{.holder_tid = rcl::owner_of(&mutex),
                    .stack = frames_of(process.walk(sleep.pc, sleep.sp))};
}

}  // namespace rclprof

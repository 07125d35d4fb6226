#pragma once

// PAPI, loaded on demand. rclprof uses it to choose an event, and the recorder to count it.

#include <dlfcn.h>
#include <papi.h>

namespace rcl {

// clang-format off
#define RCL_PAPI_FUNCTIONS(X)                                                               \
  X(library_init) X(thread_init) X(register_thread) X(unregister_thread) X(create_eventset) \
  X(add_named_event) X(start) X(read) X(stop) X(cleanup_eventset) X(destroy_eventset) X(strerror)
// clang-format on

struct Papi {
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name being declared
#define RCL_DECLARE(name) decltype(&PAPI_##name) name;
  RCL_PAPI_FUNCTIONS(RCL_DECLARE)
#undef RCL_DECLARE

  static bool is_loaded() {
    return dlopen(RCLPROF_PAPI_SONAME, RTLD_LAZY | RTLD_NOLOAD) != nullptr;
  }

  bool load() {
    void* library = dlopen(RCLPROF_PAPI_SONAME, RTLD_NOW | RTLD_LOCAL);
    bool complete = library != nullptr;
#define RCL_LOAD(name)                                                             \
  complete = complete && ((name) = reinterpret_cast<decltype(name)>(dlsym(library, \
                                                                          "PAPI"   \
                                                                          "_" #name)));
    RCL_PAPI_FUNCTIONS(RCL_LOAD)
#undef RCL_LOAD
    return complete;
  }

  /// Starts counting `event` on the calling thread. Returns PAPI_OK or PAPI's error.
  int open(const char* event, int& set) const {
    set = PAPI_NULL;
    int result = create_eventset(&set);
    if (result != PAPI_OK) return result;
    if ((result = add_named_event(set, event)) == PAPI_OK) result = start(set);
    if (result != PAPI_OK) close(set);
    return result;
  }

  void close(int& set) const {
    long long ignored = 0;
    stop(set, &ignored);
    cleanup_eventset(set);
    destroy_eventset(&set);
  }
};

}  // namespace rcl

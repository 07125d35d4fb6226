// Locks taken while the program starts, ends, or is inside the dynamic loader.

#include <dlfcn.h>
#include <link.h>

#include <climits>
#include <cstdlib>
#include <memory>

#include "tests/programs/harness/counted.hpp"

using namespace harness;

namespace {

struct CountsWhenDestroyed {
  ~CountsWhenDestroyed() {
    count_sections(100);
    if (prints) print_tally();
  }
  bool prints;
};

void library_constructor() { CHECK(tally == 100 + 2 * kRounds); }

void exit_handlers() {
  static const CountsWhenDestroyed object{.prints = true};
  CHECK(std::atexit([] { count_sections(100); }) == 0);
  count_in_threads();
}

pthread_key_t key;

/// Asks to be called again, so that it also runs after every other key's destructor.
void destroy_key_value(void* value) {
  count_sections(100);
  CHECK(pthread_setspecific(key, value) == 0);
}

void tls_destructors() {
  static_assert(PTHREAD_DESTRUCTOR_ITERATIONS == 4);
  CHECK(pthread_key_create(&key, destroy_key_value) == 0);
  in_threads(2, [](int) {
    thread_local const CountsWhenDestroyed object{.prints = false};
    CHECK(pthread_setspecific(key, &key) == 0);
    count_sections();
  });
}

/// Makes a first use of new locks while `inside_loader` holds the loader's lock and waits for
/// counted_lock. A hook that then needs the loader's lock deadlocks.
void lock_against(const std::function<void()>& inside_loader) {
  lock(counted_mutex());
  ++tally;
  const Rival rival(inside_loader);
  pthread_mutex_t initialised;
  CHECK(pthread_mutex_init(&initialised, nullptr) == 0);
  std::mutex on_stack;
  const auto on_heap = std::make_unique<std::mutex>();
  for (auto* mutex : {&initialised, on_stack.native_handle(), on_heap->native_handle()}) {
    lock(mutex);
    unlock(mutex);
  }
  CHECK(pthread_mutex_destroy(&initialised) == 0);
  unlock(counted_mutex());
}

void inside_dl_iterate_phdr() {
  lock_against([] {
    dl_iterate_phdr(
        [](dl_phdr_info*, std::size_t, void*) {
          count_sections(10);
          return 1;
        },
        nullptr);
  });
  count_in_threads();
}

/// Finds `name` through this program's own run path.
void load_use_and_unload(const char* name) {
  void* plugin = dlopen(name, RTLD_NOW);
  CHECK(plugin != nullptr);
  auto* use = reinterpret_cast<void (*)()>(dlsym(plugin, "use_plugin"));
  CHECK(use != nullptr);
  use();
  CHECK(dlclose(plugin) == 0);
  CHECK(dlopen(name, RTLD_NOW | RTLD_NOLOAD) == nullptr);
}

void inside_dlopen() {
  lock_against([] { load_use_and_unload("libred_plugin.so"); });
  count_in_threads();
}

void plugins() {
  for (int round = 0; round < 20; ++round) {
    load_use_and_unload("libred_plugin.so");
    if (round % 2 == 0) load_use_and_unload("libtan_plugin.so");
  }
  count_in_threads();
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"library-constructor", library_constructor},
                      {"exit-handlers", exit_handlers},
                      {"tls-destructors", tls_destructors},
                      {"dl-iterate-phdr", inside_dl_iterate_phdr},
                      {"dlopen", inside_dlopen},
                      {"plugins", plugins}});
}

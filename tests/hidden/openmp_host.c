// openmp_host MODULE SCENARIO: a program that gets its OpenMP runtime only with a module, in a
// scope of its own and bound lazily, as Python's extensions may.

#include <dlfcn.h>
#include <stddef.h>

int main(int argc, char** argv) {
  // The runtime must not be given to a program that asks whether it has one.
  if (argc != 3 || dlsym(RTLD_DEFAULT, "GOMP_critical_start") != NULL) return 2;
  void* module = dlopen(argv[1], RTLD_LAZY | RTLD_LOCAL);
  int (*run)(const char*) =
      module != NULL ? (int (*)(const char*))dlsym(module, "run_openmp") : NULL;
  return run != NULL ? run(argv[2]) : 1;
}

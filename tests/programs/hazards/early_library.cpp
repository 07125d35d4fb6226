// A library that the program links, so it starts before a preloaded one and ends after it.

#include <string_view>

#include "tests/programs/harness/counted.hpp"

namespace {

std::string_view scenario;

[[gnu::constructor]] void start(int argc, char** argv) {
  if (argc > 1) scenario = argv[1];
  if (scenario != "library-constructor") return;
  harness::count_sections(100);
  harness::count_in_threads();
}

[[gnu::destructor]] void finish() {
  if (scenario != "exit-handlers") return;
  harness::count_sections(100);
  harness::print_tally();
}

}  // namespace

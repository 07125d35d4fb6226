// pool_user update FIRST_KEY KEYS ROUNDS: two threads update objects of the stripped library.

#include "tests/programs/harness/threads.hpp"
#include "tests/programs/harness/time.hpp"

extern "C" void update_object(unsigned key, void (*update)());
extern "C" void update_settings();

using namespace harness;

int main(int argc, char** argv) {
  const auto update = [] {
    const long first = argument(0, 0);
    const long keys = argument(1, 1);
    const long rounds = argument(2, 1);
    if (first != 0) update_settings();
    in_threads(2, [=](int index) {
      pin_in_turn(index);
      for (long round = 0; round < rounds; ++round)
        update_object(first + round / 5000 % keys, [] { work_for_ticks(100); });
    });
  };
  run_scenario(argc, argv, {{"update", update}});
}

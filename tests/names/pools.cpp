// Takes one mutex of libstdc++'s pool 101 times and one of libatomic's 102 times. The argument
// picks the objects, and with them the mutexes.

#include <atomic>
#include <cstdlib>
#include <locale>
#include <memory>

struct alignas(64) Wide {
  long words[4];
};

std::shared_ptr<int> pointers[8];
std::atomic<Wide> values[8];

int main(int argc, char** argv) {
  const int which = argc > 1 ? std::atoi(argv[1]) : 0;
  for (int done = 0; done < 101; ++done) std::atomic_load(&pointers[which]);
  for (int done = 0; done < 102; ++done) values[which].store({});
  std::locale::global(std::locale::classic());  // takes a mutex of libstdc++'s that is in no pool
}

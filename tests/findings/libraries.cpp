// Two threads that share nothing but a lock inside a well-known library.

#include <openssl/evp.h>
#include <sqlite3.h>

#include <memory>

#include "tests/programs/harness/scenario.hpp"
#include "tests/programs/harness/threads.hpp"

std::shared_ptr<int> settings = std::make_shared<int>(1);

OWN_FRAME void run_queries() {
  sqlite3* database = nullptr;
  CHECK(sqlite3_open(":memory:", &database) == SQLITE_OK);
  for (int i = 0; i < 20'000; ++i) {
    CHECK(sqlite3_exec(database, "SELECT length('rclprof') * 2", nullptr, nullptr, nullptr) ==
          SQLITE_OK);
  }
  CHECK(sqlite3_close(database) == SQLITE_OK);
}

OWN_FRAME void hash_names() {
  unsigned char digest[EVP_MAX_MD_SIZE];
  for (int i = 0; i < 200'000; ++i)
    CHECK(EVP_Digest("name", 4, digest, nullptr, EVP_sha256(), nullptr) == 1);
}

// C++20 deprecates the function that older programs are full of.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
OWN_FRAME void load_settings() {
  for (int i = 0; i < 1'000'000; ++i) CHECK(*std::atomic_load(&settings) == 1);
}

template <void (*kWork)()>
void on_two_cpus() {
  const std::vector<int> cpus = harness::allowed_cpus();
  harness::in_threads(2, [&](int index) {
    harness::pin_to(cpus[index % cpus.size()]);
    kWork();
  });
}

int main(int argc, char** argv) {
  harness::run_scenario(argc, argv,
                        {{"sqlite", on_two_cpus<run_queries>},
                         {"openssl", on_two_cpus<hash_names>},
                         {"shared-ptr", on_two_cpus<load_settings>}});
}

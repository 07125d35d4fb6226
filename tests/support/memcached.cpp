#include "tests/support/memcached.hpp"

#include <csignal>
#include <stdexcept>
#include <utility>

namespace rclprof::test {
namespace {

constexpr const char* kPortFile = "port";

// With -p -1 the kernel picks the port and memcached writes it to a file, so no other process can
// take it in between. -u is needed by root, and ignored for anyone else.
Command server_command(Command launcher, const TempDir& dir, int threads) {
  launcher.argv = concat(launcher.argv, {"memcached", "-l", "127.0.0.1", "-p", "-1", "-U", "0",
                                         "-u", "root", "-m", "256", "-t", std::to_string(threads)});
  launcher.env["MEMCACHED_PORT_FILENAME"] = dir / kPortFile;
  return launcher;
}

}  // namespace

Memcached::Memcached(Command launcher, int threads)
    : server_(server_command(std::move(launcher), dir_, threads)) {
  eventually([&] { return dir_.has(kPortFile) || !server_.running(); });
  if (!dir_.has(kPortFile)) throw std::runtime_error("memcached did not start: " + server_.err());
  const std::string line = dir_.read(kPortFile);  // "TCP INET: 40123"
  address_ = "127.0.0.1:" + std::to_string(std::stoi(line.substr(line.find(':') + 1)));
}

Outcome Memcached::load(int operations) const {
  // memcaslap keeps its default workload in a file under HOME.
  return execute({.argv = {"memcaslap", "--servers=" + address_, "--threads=2", "--concurrency=8",
                           "--win_size=1k", "--fixed_size=64", "--verify=1.0",
                           "--execute_number=" + std::to_string(operations)},
                  .env = {{"HOME", dir_.path()}}});
}

Outcome Memcached::stop() const {
  server_.signal(SIGTERM);
  return server_.wait();
}

}  // namespace rclprof::test

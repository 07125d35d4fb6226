// Making, starting and reading the process's servers. What a scanner does is in server.cpp.

#include <dirent.h>
#include <linux/mempolicy.h>
#include <sys/mman.h>

#include <cmath>
#include <cstdio>

#include "runtime/library/server.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

constinit Server* made[kMaxServers] = {};

std::optional<unsigned> node_of(int cpu) {
  char path[64];
  std::snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%d", cpu);
  const std::unique_ptr<DIR, int (*)(DIR*)> directory(opendir(path), closedir);
  if (directory == nullptr) return std::nullopt;
  while (const dirent* entry = readdir(directory.get())) {
    unsigned node = 0;
    if (std::sscanf(entry->d_name, "node%u", &node) == 1) return node;
  }
  return std::nullopt;
}

/// Pages that come from the CPU's own node where it has some free, whoever touches them first.
void* map_near(int cpu, std::size_t bytes) {
  void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) throw std::bad_alloc();
  constexpr unsigned kMaxNodes = 1024;
  if (const std::optional<unsigned> node = node_of(cpu); node && *node < kMaxNodes) {
    std::uint64_t nodes[kMaxNodes / 64] = {};
    nodes[*node / 64] = std::uint64_t{1} << *node % 64;
    system_call(SYS_mbind, pages, bytes, MPOL_PREFERRED, nodes, kMaxNodes + 1, 0);
  }
  return pages;
}

std::span<Server* const> make_servers() {
  const int program_errno = errno;
  const Fitting& fitting = settings().fitting;
  for (std::uint32_t index = 0; index < fitting.servers; ++index) {
    if (made[index] != nullptr) continue;
    made[index] = new (map_near(fitting.cpu[index], sizeof(Server))) Server(index);
  }
  errno = program_errno;
  return {made, fitting.servers};
}

}  // namespace

Server::Server(std::uint32_t place)
    : index(place),
      id(settings().planned_server(place).id),
      cpu(settings().fitting.cpu[place]),
      core(settings().layout.core_with(static_cast<int>(cpu), settings().fitting.reserved)),
      // A real-time scanner would starve another on the same CPU.
      pool(*this, static_cast<int>(cpu),
           settings().planned_server(place).realtime && !settings().fitting.is_crowded(place)),
      crowded_(settings().fitting.is_crowded(place)),
      rebalances_(settings().plan.rebalance && settings().fitting.servers > 1) {
  mailboxes.take_slot();  // kSharedSlot
}

void Server::rouse() {
  store_load_fence();
  // A stand-in scans once, and may be past what the caller stored: so the caller takes a turn too.
  while (!mailboxes.rouse()) {
    if (!short_of_threads_) return;
    nap(20'000);
  }
  start();
}

void Server::start() {
  if (!pool.call_scanner()) stand_in();
}

rcl_server_stats_t Server::stats() const {
  const auto ratio = [](const Counter& part, const Counter& whole) {
    const auto dividend = static_cast<double>(part.get());
    return whole.get() == 0 ? NAN : dividend / static_cast<double>(whole.get());
  };
  rcl_server_stats_t stats{};
  stats.id = id;
  stats.cpu = static_cast<int>(cpu);
  stats.sections = sections_.get();
  stats.locks_moved = moves_.get();
  stats.use_rate = ratio(scanned_sections_, client_scans_);
  stats.false_serialization_rate = ratio(extra_locks_, client_scans_);
  stats.misses_per_cs = ratio(misses_, measured_sections_);
  stats.slow_path_rate = ratio(slow_sections_, scanned_sections_);
  pool.add_stats(stats);
  return stats;
}

std::span<Server* const> servers() {
  static const std::span<Server* const> all = make_servers();
  return all;
}

void reset_servers() {
  for (std::uint32_t index = 0; index < kMaxServers && made[index] != nullptr; ++index) {
    new (made[index]) Server(index);
  }
}

}  // namespace rcl::library

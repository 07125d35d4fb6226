// The process's servers, each in the memory of its own NUMA node.

#include <dirent.h>
#include <linux/mempolicy.h>
#include <sys/mman.h>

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

#include "in_target/sandbox/inherited.hpp"

#include <cstdio>
#include <cstdlib>

#include "in_target/memory/arena_format.hpp"
#include "in_target/sandbox/probe.hpp"

namespace rcl::sandbox {
namespace {

struct Known {
  std::uint64_t filters = 0;
  CallSet forbidden = 0;
};

Known known_to_launcher() {
  const char* text = std::getenv(kInheritedVariable);
  if (text == nullptr) return {};
  char* colon = nullptr;
  const std::uint64_t filters = std::strtoull(text, &colon, 16);
  return *colon == ':' ? Known{filters, std::strtoull(colon + 1, nullptr, 16)} : Known{};
}

/// The file is read as the loader reads one, since we may not yet know that we can map it.
Known installed_by_command(const char* shared_file) {
  if (shared_file == nullptr) return {};
  const long fd = unchecked_system_call(SYS_openat, AT_FDCWD, shared_file, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return {};
  ArenaHeader header{};
  unchecked_system_call(SYS_read, fd, &header, sizeof(header));
  unchecked_system_call(SYS_close, fd);
  return {header.bequest.filters, header.bequest.forbidden};
}

/// A parent under as many filters has forked under them, so they allow it.
bool may_fork(const Status& own) {
  char path[48];
  std::snprintf(path, sizeof(path), "/proc/%lu/status", own.parent);
  const std::optional<Status> parent = read_status(path);
  return parent && parent->filters == own.filters;
}

CallSet inherited_prohibitions(const char* shared_file) {
  const std::optional<Status> own = read_status("/proc/self/status");
  if (own && own->filters == 0) return 0;
  const Known first = known_to_launcher();
  if (own && own->counted && own->filters == first.filters) return first.forbidden;
  const Known later = installed_by_command(shared_file);
  if (!own || own->filters <= first.filters + later.filters) {
    return first.forbidden | later.forbidden;
  }
  // Of a filter that cannot be tried, we assume only that it lets us say so on standard error.
  return may_fork(*own) ? probe_forbidden_calls() : ~calls_numbered(SYS_write);
}

}  // namespace

void adopt_inherited_filters(const char* shared_file) {
  forbidden |= inherited_prohibitions(shared_file);
}

}  // namespace rcl::sandbox

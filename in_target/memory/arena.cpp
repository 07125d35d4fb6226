#include "in_target/memory/arena.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>

#include "in_target/memory/memory.hpp"

namespace rcl {
namespace {

char* base = nullptr;
std::size_t first_chunk = 0;
std::size_t file_bytes = 0;

/// A forked child takes a chunk of its own. Guarded by kArena.
struct Chunk {
  std::size_t next;
  std::size_t backed;
  std::size_t end;
  bool exhausted;
};
constinit WipedOnFork<Chunk> chunk{};

// The rest of the mapping stays inaccessible, so that mlockall does not fill the whole file.
bool make_accessible(std::size_t offset, std::size_t bytes) {
  return system_call(SYS_mprotect, base + offset, bytes, PROT_READ | PROT_WRITE) == 0;
}

/// The kernel writes to the page first: where we would get SIGBUS, it gets EFAULT.
bool back_page(std::size_t offset) {
  if (system_call(SYS_getcpu, base + offset, 0, 0) != 0) return false;
  std::memset(base + offset, 0, sizeof(unsigned));
  return true;
}

bool take_chunk() {
  const std::size_t start = reinterpret_cast<ArenaHeader*>(base)->used_bytes.fetch_add(kChunkBytes);
  if (start < first_chunk || start > file_bytes - kChunkBytes || start % kChunkBytes != 0 ||
      !make_accessible(start, kChunkBytes)) {
    return false;
  }
  chunk.next = chunk.backed = start;
  chunk.end = start + kChunkBytes;
  return true;
}

ArenaHeader* fail(long error) {
  errno = static_cast<int>(-error);
  return nullptr;
}

}  // namespace

ArenaHeader* open_arena(const char* path, std::uint64_t magic, std::size_t header_bytes) {
  const long fd = system_call(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NOFOLLOW);
  if (fd < 0) return fail(fd);
  struct stat status {};
  system_call(SYS_fstat, fd, &status);
  file_bytes = static_cast<std::size_t>(status.st_size);
  first_chunk = round_up(header_bytes, kChunkBytes);
  const long mapping = file_bytes < first_chunk
                           ? -EINVAL
                           : system_call(SYS_mmap, 0, file_bytes, PROT_NONE, MAP_SHARED, fd, 0);
  system_call(SYS_close, fd);
  if (mapping < 0) return fail(mapping);
  base = reinterpret_cast<char*>(mapping);
  system_call(SYS_madvise, base, file_bytes, MADV_DONTDUMP);
  auto* header = reinterpret_cast<ArenaHeader*>(base);
  if (!make_accessible(0, round_up(header_bytes, kPage)) || header->magic != magic ||
      !chunk.arm()) {
    system_call(SYS_munmap, base, file_bytes);
    base = nullptr;
    return fail(-EINVAL);
  }
  return header;
}

RecordHeader* allocate_record(std::size_t bytes) {
  bytes = round_up(bytes, kCacheLine);
  if (base == nullptr || bytes > kChunkBytes || chunk.exhausted) return nullptr;
  const Guard guard(LockName::kArena);
  bool room = chunk.next + bytes <= chunk.end || take_chunk();
  while (room && chunk.backed < chunk.next + bytes) {
    room = back_page(chunk.backed);
    chunk.backed += kPage;
  }
  if (!room) {
    chunk.exhausted = true;  // asking again would cost a system call on every lock
    chunk.end = chunk.backed = chunk.next = 0;
    return nullptr;
  }
  auto* record = reinterpret_cast<RecordHeader*>(base + chunk.next);
  record->bytes = static_cast<std::uint32_t>(bytes);
  chunk.next += bytes;
  return record;
}

Reference reference_to(const void* record) {
  return static_cast<Reference>((address_of(record) - address_of(base)) / kCacheLine);
}

}  // namespace rcl
